"""The text that a language model learns from: the training split and extra files, never held-out lines."""

import itertools
import logging
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from crnn.corpora.sample import Corpus
from crnn.errors import InputError
from crnn.formats.models.model_file import Header
from crnn.formats.text_files import read_text
from crnn.text.direction import to_visual

logger = logging.getLogger(__name__)

_LINE = 60  # characters
_DISTINCTIVE_WORDS = 5  # a shorter line occurs inside other text by chance


def training_texts(corpus: Corpus, files: Sequence[Path], header: Header, of_words: bool) -> list[str]:
    """Lines as the network writes them, or for a network `of_words`, words."""
    texts = [header.text.apply(sample.text or "") for sample in corpus.split("train")]
    held_out = {header.text.apply(sample.text or "") for sample in corpus.samples if sample.split in ("valid", "test")}
    for path in files:
        rows = [text for row in read_text(path).split("\n") if (text := header.text.apply(row))]
        if not rows:
            raise InputError(f"{path} holds no text. Give a plain text file, or leave out --text.")
        _check_characters(path, rows, header.alphabet)
        if of_words:  # any text in the language holds the held-out words, which gives nothing away
            texts += [word for row in rows for word in row.split()]
            continue
        pieces = list(_without(held_out, rows))
        if leaked := pieces.count(None):
            logger.warning("%s holds %d validation or test lines, which are left out.", path, leaked)
        texts += filter(None, pieces)
    return [to_visual(text) for text in texts if text]


def as_lines(texts: Sequence[str]) -> list[str]:
    """With paragraphs wrapped. From those alone, a model would expect every line to be a whole sentence."""
    return [line for text in texts for line in (textwrap.wrap(text, _LINE) if len(text) > 2 * _LINE else [text])]


def _without(held_out: set[str], rows: list[str]) -> Iterator[str | None]:
    """The rows in pieces, with None for each held-out line that is a row or a passage of one."""
    by_opening = defaultdict(list)
    for words in map(str.split, sorted(held_out, key=len, reverse=True)):
        if len(words) >= _DISTINCTIVE_WORDS:
            by_opening[words[0], words[1]].append(words)
    for row in rows:
        if row in held_out:
            yield None
            continue
        words, start = row.split(), 0
        for position, opening in enumerate(itertools.pairwise(words)):
            for line in by_opening.get(opening, ()):
                if position >= start and words[position : position + len(line)] == line:
                    yield from (" ".join(words[start:position]), None)
                    start = position + len(line)
        yield " ".join(words[start:])


def _check_characters(path: Path, rows: list[str], alphabet: str) -> None:
    text = "".join(rows)
    unknown = Counter(text.translate(dict.fromkeys(map(ord, alphabet + " "))))
    if unknown:
        commonest = "".join(character for character, _ in unknown.most_common(20))
        cause = f"{path}: {unknown.total():,} of {len(text):,} characters are not in the model's alphabet"
        if 2 * unknown.total() > len(text):
            raise InputError(f"{cause}, such as {commonest!r}. Give plain text in the model's script.")
        logger.warning("%s and count as unknown, most often %r.", cause, commonest)
