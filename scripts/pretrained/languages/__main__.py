"""Build the bundled language models as WORK/languages/CODE.npz. It fetches the texts into WORK with git."""

import argparse
import random
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from string import ascii_letters

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.decoding.kneser_ney import estimate
from crnn.decoding.languages.packed import packed
from crnn.decoding.languages.spelling import plain_form
from crnn.formats.atomic import write_atomically
from crnn.text.alphabet import Alphabet
from crnn.text.languages import LANGUAGES
from crnn.training import load_config
from scripts.measuring import head, row
from scripts.pretrained.gathering import gather
from scripts.pretrained.languages.books import passages
from scripts.pretrained.languages.documents import conventions, document_lines

_ORDER, _CHARACTERS, _NGRAMS = 7, 16_000_000, 520_000  # the last keeps a file below 1 MB
_RAREST_CHARACTER = 3e-6
# Real documents, which the bundled recogniser was also trained on.
_TRANSCRIPTIONS = {"fr": ("htromance-modern", "cremma-mss-18", "cremma-mss-19", "lectaurep-bronod", "timeus")}
_TRANSCRIPTION_REPEATS = 2


def _transcribed_lines(work: Path, names: tuple[str, ...]) -> Iterator[str]:
    gather("corpora.tsv", work / "corpora", names)
    for source in load_config("latin_script").data.sources:
        if source.name in names:
            lines = read_corpus(DataOptions(str(work / "corpora" / source.root))).samples
            texts = dict.fromkeys(" ".join(source.replaced(line.text or "").split()) for line in lines)
            yield from (plain_form(text) for text in texts if not re.search(source.skip or "", text))


def lines_of(code: str, work: Path) -> list[str]:
    gather("texts.tsv", work / "texts", [LANGUAGES[code]])
    rng = random.Random(code)
    books = passages(work / "texts" / LANGUAGES[code], _CHARACTERS, rng)
    lines = [plain_form(line) for line in document_lines(books, conventions(code), rng)]
    return lines + _TRANSCRIPTION_REPEATS * list(_transcribed_lines(work, _TRANSCRIPTIONS.get(code, ())))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--languages", nargs="+", choices=LANGUAGES, default=LANGUAGES)
    parsed = parser.parse_args()
    head("Language", "Characters", "N-grams", "Bytes")
    for code in parsed.languages:
        counts = Counter("".join(lines := lines_of(code, parsed.work)))
        least = _RAREST_CHARACTER * counts.total()
        common = (character for character, count in counts.items() if count > least and character.isprintable())
        lm = estimate(lines, Alphabet.from_texts([ascii_letters, *common]), _ORDER, _NGRAMS)
        write_atomically(parsed.work / "languages" / f"{code}.npz", content := packed(lm))
        row(LANGUAGES[code], f"{counts.total():,}", f"{len(lm.keys) - 1:,}", f"{len(content):,}")


if __name__ == "__main__":
    main()
