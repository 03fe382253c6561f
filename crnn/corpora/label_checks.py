"""Whether a corpus's labels make sense."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.formats.text_files import MAX_LABEL_CHARACTERS
from crnn.imaging.sources import ImageSource

_NUMBER = r"[-+]?\d+(?:\.\d+)?[\s,;|]+"
_BOX_IN_FRONT = re.compile(rf"(?:\S+\s+){{0,2}}?(?:{_NUMBER}){{4,}}(?=.*[^\d\s.,;|+-])")
_NUMBER_IN_FRONT = re.compile(rf"(?:{_NUMBER})+(?=.*[^\W\d])")
_NEARLY_ALL = 0.9
_FEWEST_ALIKE = 3


def box_in_front(texts: Sequence[str]) -> str | None:
    """The first text's leading columns, if nearly every text starts with four numbers or more."""
    return _common_start(_BOX_IN_FRONT, texts, fewest=3)


def numbers_in_front(samples: Sequence[Sample]) -> list[Problem]:
    """Only a remark, since the lines of a register may well start with numbers."""
    lines = _with_labels(samples)
    texts = [sample.text or "" for sample in lines]
    if start := box_in_front(texts) or _common_start(_NUMBER_IN_FRONT, texts, fewest=10):
        reason = (
            f"nearly every text starts with numbers, as this one with {start!r}; remove them unless they are written"
        )
        return [Problem(lines[0].id, reason, failed=False)]
    return []


def alike_texts(samples: Sequence[Sample]) -> list[Problem]:
    """Only a remark: filler fields or a prompt may stand where the text should."""
    lines = _with_labels(samples)
    texts = [sample.text or "" for sample in lines]
    if len(texts) < _FEWEST_ALIKE:
        return []
    words = zip(*(text.split() for text in texts), strict=False)
    start = [column[0] for column in takewhile(lambda column: len(set(column)) == 1, words)]
    if len(start) > 1 or (start and len(set(texts)) >= 2 * _FEWEST_ALIKE):
        reason = f"every text starts with {' '.join(start)!r}; remove that unless it is written on the lines"
        return [Problem(lines[0].id, reason, failed=False)]
    return []


def without_overlong_labels(corpus: Corpus) -> Corpus:
    """Before anything takes them apart, which needs twenty times their size."""
    overlong = {sample for sample in corpus.samples if len(sample.text or "") > MAX_LABEL_CHARACTERS}
    reason = f"its text is longer than the limit of {MAX_LABEL_CHARACTERS:,} characters for a line, and is not used"
    problems = [Problem(sample.id, reason) for sample in corpus.samples if sample in overlong]
    samples = [sample.untranscribed() if sample in overlong else sample for sample in corpus.samples]
    return replace(corpus, samples=samples, problems=corpus.problems + problems)


def repeats(lines: Iterable[tuple[Sample, str, Hashable]]) -> Iterator[Problem]:
    """`lines` have their split and a digest of their pixels."""
    first_with: dict[Hashable, tuple[Sample, str]] = {}
    for sample, split, digest in lines:
        if isinstance(sample.source, ImageSource):  # tiny digits are alike by chance
            first, first_split = first_with.setdefault(digest, (sample, split))
            if first_split != split:
                reason = f"it is in {split}, and the same image is in {first_split} as {first.id}"
                yield Problem(sample.id, reason, failed=False)
            elif first is not sample:
                text = "the same" if (first.text or "").split() == (sample.text or "").split() else "another"
                yield Problem(sample.id, f"it has the same image as {first.id}, and {text} text", failed=False)


def _with_labels(samples: Sequence[Sample]) -> list[Sample]:
    return [sample for sample in samples if sample.text and len(sample.text) <= MAX_LABEL_CHARACTERS]


def _common_start(pattern: re.Pattern[str], texts: Sequence[str], fewest: int) -> str | None:
    starts = [found[0].strip() for text in texts if (found := pattern.match(text[:MAX_LABEL_CHARACTERS]))]
    return starts[0] if len(starts) >= max(fewest, _NEARLY_ALL * len(texts)) else None
