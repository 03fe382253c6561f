"""Lines of real sentences, from which a network learns which letters and words follow each other."""

import random
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from crnn.decoding.languages.spelling import plain_form
from crnn.text.languages import LANGUAGES
from scripts.pretrained.gathering import gather
from scripts.pretrained.languages.books import passages
from scripts.pretrained.languages.documents import conventions, document_lines
from scripts.pretrained.texts import random_line

_CHARACTERS = {"en": 5_000_000} | dict.fromkeys(("de", "fr", "it", "es", "pt"), 600_000)
_RANDOM_SHARE = 0.15  # novels have few rare letters, signs and modern words
_LENGTHS = (25, 38, 44, 50, 56)


@dataclass(frozen=True)
class Sentences:
    """`folder` holds the books. A language without any keeps its words in random order."""

    folder: Path

    def __call__(self, language: str, rng: random.Random) -> str:
        if language not in _CHARACTERS or rng.random() < _RANDOM_SHARE:
            return random_line(language, rng)
        return as_written(rng.choice(_lines(self.folder, language)), rng)


def as_written(line: str, rng: random.Random) -> str:
    """A language model's line is long and has 0 for every digit. Its end stays, where a word may be broken."""
    words, length = line.split(), rng.choice(_LENGTHS)
    while len(words) > 1 and len(" ".join(words)) > length:
        del words[0]
    return re.sub("0", lambda _: str(rng.randrange(10)), " ".join(words))


@cache
def _lines(folder: Path, language: str) -> list[str]:
    gather("texts.tsv", folder, [LANGUAGES[language]])
    rng = random.Random(language)
    books = passages(folder / LANGUAGES[language], _CHARACTERS[language], rng)
    return [line for each in document_lines(books, conventions(language), rng) if (line := plain_form(each).strip())]
