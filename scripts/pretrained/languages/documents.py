"""Making the passages of books look like the lines of documents."""

import random
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from crnn.formats.yaml_files import read_yaml

_WORDS_BETWEEN_INSERTS = 70
_EVERYWHERE = (
    *("{T} {P}", "{T} {P} {P}", "{T} {I}. {P}", "{I}. {P}", "{I}.{I}. {P}", "{I}. {I}. {P}", "{P} {P}", "{P}, {P}"),
    *("{P}", "{P}", "{P}", "{P},", "({P})", "{I}.{I}.", "{I}{I}{I}", "{F}", "{F}", "{F}", "{N} {U}", "{N} {U}"),
    *("{N}", "{N}", "{N}.", "({N})", "{N},{N}", "{N}.{N}", "{N}-{N}", "{D}/{D}", "{D}.{D}.{Y}", "{D}/{D}/{Y}", "{N}%"),
)
# Shares of the passages.
_IN_CAPITALS, _MANY_CAPITALS, _NO_CAPITALS, _LOOSE_PUNCTUATION = 0.01, 0.1, 0.03, 0.1
_BROKEN_WORDS = 0.25  # of the long words at a line's end


def conventions(code: str) -> dict[str, Any]:
    return read_yaml(Path(__file__).with_name("documents.yaml"))[code]


def names_in(passages: Sequence[str]) -> list[str]:
    """Each once, since a document's names are seldom a novel's."""
    return sorted({name for text in passages for name in re.findall(r"(?<=[a-z,] )[^\W\da-zß-ÿ][^\W\dA-Z]{2,}", text)})


def document_lines(passages: Sequence[str], own: dict[str, Any], rng: random.Random) -> Iterator[str]:
    """`own` holds the language's `conventions`."""
    lists = {key[0].upper(): own[key].split("|") for key in ("months", "weekdays", "titles", "units", "formulas")}
    lists |= {"P": names_in(passages), "I": ascii_uppercase, "D": ("0", "00", "00"), "Y": ("0000",)}
    lists["N"] = ("0", "0", "00", "00", "000", "000", "0000", "00000")

    def insert() -> str:
        pattern = rng.choice(own["patterns"] if rng.random() < 0.3 else _EVERYWHERE)
        return re.sub(r"\{(\w)\}", lambda slot: rng.choice(lists[slot[1]]), pattern)

    for passage in passages:
        words = _varied(_respelt(passage, own["spellings"], rng), rng).split()
        for _ in range(int(len(words) / _WORDS_BETWEEN_INSERTS + rng.random())):
            if rng.random() < 0.2:
                yield insert()  # a heading, a signature or a table's cell
            else:
                words.insert(rng.randrange(len(words) + 1), insert())
        yield from _wrapped(words, rng)


def _respelt(text: str, spellings: list[dict[str, Any]], rng: random.Random) -> str:
    for spelling in spellings:
        if rng.random() < spelling["share"]:
            for old, new in spelling["changes"].items():
                text = re.sub(old, new, text) if rng.random() < 0.8 else text
            break
    return text


def _varied(text: str, rng: random.Random) -> str:
    """Older hands give many words a capital, and some transcribers put spaces around punctuation."""
    if rng.random() < _LOOSE_PUNCTUATION:
        text = re.sub(r'([,;:!?"()]|\.+(?!\w))', r" \1 ", text)
    if rng.random() < _MANY_CAPITALS:
        return re.sub(r"\b\w{4,}", lambda word: word[0].capitalize() if rng.random() < 0.4 else word[0], text)
    draw = rng.random()
    return text.upper() if draw < _IN_CAPITALS else text.lower() if draw < _IN_CAPITALS + _NO_CAPITALS else text


def _wrapped(words: list[str], rng: random.Random) -> Iterator[str]:
    line, width = "", rng.randint(10, 90)
    for word in words:
        if line and len(line) + len(word) > width:
            if len(word) > 5 and word[:-1].isalpha() and rng.random() < _BROKEN_WORDS:
                at = rng.randint(2, len(word) - 3)
                line, word = (
                    f"{line} {word[:at]}{rng.choice(('-', '-', '-', ''))}",
                    "-" * (rng.random() < 0.1) + word[at:],
                )
            yield line
            line, width = word, rng.randint(30, 90)
        else:
            line = f"{line} {word}".lstrip()
    yield line
