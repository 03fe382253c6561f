"""One spelling for each transcription, whatever tool or keyboard it came from."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from typing import Literal

from crnn.setting_checks import check_settings

# Direction marks, zero-width spaces and control codes leave no ink. The joiners U+200C and U+200D stay,
# since they change letter shapes, and so does the soft hyphen, which transcribers use at line ends.
_INKLESS = re.compile(
    "[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]"
)
_OUTSIDE_REDUCED = re.compile(r"[^a-z0-9\s]")
_ALIKE = {"'": "’‘ʼ`´‚", '"': "“”„«»‹›", "-": "–—―‐‑−¬⸗\u00ad"}
PLAIN_PUNCTUATION = str.maketrans({variant: plain for plain, variants in _ALIKE.items() for variant in variants})


@cache
def plain_character(character: str) -> str:
    """One character, without case, accent or typography."""
    return (
        " "
        if character.isspace()
        else unicodedata.normalize("NFKD", character.translate(PLAIN_PUNCTUATION)).casefold()[0]
    )


@dataclass(frozen=True)
class TextNormalisation:
    """How transcriptions are normalised. Runs of white space always become one space."""

    form: Literal["NFC", "NFD", "NFKC", "NFKD"] = "NFC"
    """Unicode normal form."""
    reduced_alphabet: bool = False
    """Keep a-z, 0-9 and the space only: lower-case, strip accents, delete the rest."""

    def __post_init__(self) -> None:
        check_settings(self)

    def apply(self, text: str) -> str:
        text = _INKLESS.sub("", text)
        if self.reduced_alphabet:
            text = _OUTSIDE_REDUCED.sub("", unicodedata.normalize("NFD", text.lower()))
        return " ".join(unicodedata.normalize(self.form, text).split())
