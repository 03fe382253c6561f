"""The languages that have a bundled model."""

# By their ISO 639-1 codes. PAGE knows them by these names.
LANGUAGES = {
    "de": "German",
    "en": "English",
    "es": "Spanish",
    "fr": "French",
    "it": "Italian",
    "la": "Latin",
    "no": "Norwegian",
    "pl": "Polish",
    "pt": "Portuguese",
    "sv": "Swedish",
}
AUTO, NONE = "auto", "none"
LANGUAGE_CHOICES = (AUTO, NONE, *LANGUAGES)
