"""Whether a corpus's labels make sense."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence

from crnn.corpora.sample import Problem, Sample
from crnn.imaging.sources import ImageSource

_NUMBER = r"[-+]?\d+(?:\.\d+)?[\s,;|]+"
_BOX_IN_FRONT = re.compile(rf"(?:\S+\s+){{0,2}}?(?:{_NUMBER}){{4,}}(?=.*[^\d\s.,;|+-])")
_NUMBER_IN_FRONT = re.compile(rf"(?:{_NUMBER})+(?=.*[^\W\d])")
_NEARLY_ALL = 0.9


def box_in_front(texts: Sequence[str]) -> str | None:
    """The first text's leading columns, if nearly every text starts with four numbers or more."""
    return _common_start(_BOX_IN_FRONT, texts, fewest=3)


def numbers_in_front(samples: Sequence[Sample]) -> list[Problem]:
    """Only a remark, since the lines of a register may well start with numbers."""
    lines = [sample for sample in samples if sample.text]
    texts = [sample.text or "" for sample in lines]
    if start := box_in_front(texts) or _common_start(_NUMBER_IN_FRONT, texts, fewest=10):
        reason = (
            f"nearly every text starts with numbers, as this one with {start!r}; remove them unless they are written"
        )
        return [Problem(lines[0].id, reason, failed=False)]
    return []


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


def _common_start(pattern: re.Pattern[str], texts: Sequence[str], fewest: int) -> str | None:
    starts = [found[0].strip() for text in texts if (found := pattern.match(text))]
    return starts[0] if len(starts) >= max(fewest, _NEARLY_ALL * len(texts)) else None
