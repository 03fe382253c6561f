"""What counts as a word and as an error. Published rates differ in both."""

import unicodedata
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from crnn.setting_checks import check_settings

TOKENISATIONS = ("whitespace", "punctuation")


@dataclass(frozen=True)
class Scoring:
    tokenisation: Literal["whitespace", "punctuation"] = "whitespace"
    """Words end at white space; with `punctuation`, each punctuation mark is also a word of its own."""
    ignore_case: bool = False
    """Compare in lower case."""
    ignore_punctuation: bool = False
    """Delete punctuation marks first."""

    def __post_init__(self) -> None:
        check_settings(self)

    def characters(self, text: str) -> str:
        """Normalised `text` as it is compared."""
        if self.ignore_case:
            text = "".join(map(_lower, text))
        if self.ignore_punctuation:
            text = " ".join("".join(character for character in text if not _is_punctuation(character)).split())
        return text

    def words(self, text: str) -> list[str]:
        if self.tokenisation == "whitespace":
            return text.split()
        runs = (("".join(run), is_mark) for is_mark, run in groupby(text, _is_punctuation))
        return [word for run, is_mark in runs for word in (run if is_mark else run.split())]


def _is_punctuation(character: str) -> bool:
    return unicodedata.category(character).startswith("P")


def _lower(character: str) -> str:
    """Always one character, so that a reference keeps its length: folding would turn ß into ss."""
    return "σ" if character == "ς" else character.lower()[0]
