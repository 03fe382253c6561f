import pytest

from crnn.decoding.languages.choice import LanguageChoice
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import scripted_frames, spaced

SENTENCES = {
    "de": "Wir haben gestern den Brief Ihres Vaters erhalten",
    "en": "We received the letter from your father yesterday",
    "es": "Ayer recibimos la carta de su padre con mucho gusto",
    "fr": "Nous avons reçu hier la lettre de votre père",
    "it": "Ieri abbiamo ricevuto la lettera di vostro padre",
    "la": "Litteras patris tui hesterno die accepimus",
    "no": "Vi fikk brevet fra deres far i går og ble meget glade",
    "pl": "Wczoraj otrzymaliśmy list od twojego ojca",
    "pt": "Recebemos ontem a carta do seu pai com muita satisfação",
    "sv": "Vi fick brevet från er far i går och blev mycket glada",
}
OTHERS = [
    "Saimme eilen isäsi kirjeen ja ilahduimme kovasti",
    "Tegnap megkaptuk édesapád levelét",
    "1850 23 411 7 do 96 12",
    "⁊ oĩa q̃ ad ecc̃am ꝑtinẽt ꝯcessi ĩ ꝑpetuũ",
    "",
]
ALPHABET = Alphabet.from_texts([*SENTENCES.values(), *OTHERS, "abcdefghijklmnopqrstuvwxyz"])
CHOICE = LanguageChoice(ALPHABET)


@pytest.mark.parametrize(("code", "text"), [*SENTENCES.items(), *((None, text) for text in OTHERS)])
def test_a_line_gets_its_language_or_none(code, text):
    assert CHOICE.of([scripted_frames(ALPHABET, [*spaced(text), None])]) == code


def test_a_hard_hand_is_known_by_what_its_frames_allow():
    slips = dict(zip("eratlfoy", "cvolbjag", strict=True))
    script = [
        {slips[each]: 0.6, each: 0.4} if each in slips and at % 2 else each for at, each in enumerate(SENTENCES["en"])
    ]
    sure = [max(each, key=each.get) if isinstance(each, dict) else each for each in script]
    assert [CHOICE.of([scripted_frames(ALPHABET, spaced(each))]) for each in (script, sure)] == ["en", None]
