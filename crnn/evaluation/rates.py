"""Character and word error rates: summed edit distances over summed reference lengths."""

from collections.abc import Iterable
from dataclasses import dataclass

import editdistance


@dataclass(frozen=True)
class ErrorCounts:
    lines: int = 0
    characters: int = 0
    character_errors: int = 0
    words: int = 0
    word_errors: int = 0

    @property
    def cer(self) -> float:
        return self.character_errors / max(self.characters, 1)

    @property
    def wer(self) -> float:
        return self.word_errors / max(self.words, 1)


def count_errors(pairs: Iterable[tuple[str, str]]) -> ErrorCounts:
    """Totals over (reference, hypothesis) pairs of normalised text."""
    rows = [
        (
            1,
            len(reference),
            editdistance.eval(reference, hypothesis),
            len(reference.split()),
            editdistance.eval(reference.split(), hypothesis.split()),
        )
        for reference, hypothesis in pairs
    ]
    return ErrorCounts(*(sum(column) for column in zip(*rows, strict=True)))
