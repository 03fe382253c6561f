"""Error rates with their intervals, and the comparison of two systems."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

from crnn.errors import InputError
from crnn.evaluation.conventions import Scoring
from crnn.evaluation.resampling import Interval, bootstrap_intervals, randomisation_p
from crnn.text.normalisation import TextNormalisation

try:
    from editdistance import eval as edit_distance
except ImportError:  # it is installed only where it has a wheel, and rapidfuzz counts the same
    edit_distance = Levenshtein.distance

_EDIT_NAMES = {"replace": "substitutions", "insert": "insertions", "delete": "deletions"}


@dataclass(frozen=True, eq=False)
class Edits:
    """The errors of a system in one unit, characters or words."""

    references: Sequence[Sequence[str]]
    hypotheses: Sequence[Sequence[str]]

    @cached_property
    def errors(self) -> np.ndarray:  # [lines]
        return np.array([edit_distance(*pair) for pair in zip(self.references, self.hypotheses, strict=True)])

    @cached_property
    def lengths(self) -> np.ndarray:  # [lines] of the references
        return np.array([len(each) for each in self.references])

    @cached_property
    def kinds(self) -> dict[str, int]:
        """How many of the errors are substitutions, insertions and deletions."""
        scripts = (Levenshtein.editops(*pair).as_list() for pair in zip(self.references, self.hypotheses, strict=True))
        tags = Counter(edit[0] for script in scripts for edit in script)
        return {name: tags[tag] for tag, name in _EDIT_NAMES.items()}

    def rate(self, lines: Any = slice(None)) -> float:
        """Over all lines, or over those that the index `lines` selects."""
        return int(self.errors[lines].sum()) / max(int(self.lengths[lines].sum()), 1)


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """One system's result. Rates are fractions, and intervals hold 95 %."""

    references: list[str]  # as they were compared; so are the hypotheses
    hypotheses: list[str]
    characters: Edits
    words: Edits

    @classmethod
    def between(cls, references: Iterable[str], hypotheses: Iterable[str], scoring: Scoring | None = None) -> "Score":
        """Of texts that are ready to be compared as they are."""
        expected, found, words = list(references), list(hypotheses), (scoring or Scoring()).words
        return cls(expected, found, Edits(expected, found), Edits(list(map(words, expected)), list(map(words, found))))

    @property
    def cer(self) -> float:
        return self.characters.rate()

    @property
    def wer(self) -> float:
        return self.words.rate()

    @property
    def cer_interval(self) -> Interval:
        return self._intervals[0]

    @property
    def wer_interval(self) -> Interval:
        return self._intervals[1]

    @cached_property
    def _intervals(self) -> list[Interval]:
        return bootstrap_intervals(*((unit.errors, unit.lengths) for unit in (self.characters, self.words)))

    def to_dict(self) -> dict[str, Any]:
        return {
            "cer": self.cer,
            "wer": self.wer,
            "cer_interval": list(self.cer_interval),
            "wer_interval": list(self.wer_interval),
            "lines": len(self.references),
            "wrong_lines": int(np.count_nonzero(self.characters.errors)),
            "characters": int(self.characters.lengths.sum()),
            "words": int(self.words.lengths.sum()),
            **self.characters.kinds,
            **{f"word_{name}": count for name, count in self.words.kinds.items()},
        }

    def __repr__(self) -> str:
        return f"Score(cer={self.cer:.4f}, wer={self.wer:.4f}, lines={len(self.references)})"


@dataclass(frozen=True)
class Comparison:
    """Two systems on the same lines. A difference is the second's rate minus the first's; tests are two-sided."""

    p_cer: float
    p_wer: float
    cer_difference: float
    wer_difference: float
    cer_difference_interval: Interval
    wer_difference_interval: Interval

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def score(
    references: Iterable[str],
    hypotheses: Iterable[str],
    scoring: Scoring | None = None,
    normalisation: TextNormalisation | None = None,
) -> Score:
    """Score texts that run in parallel. By default they are put into NFC, with single spaces."""
    if isinstance(references, str) or isinstance(hypotheses, str):
        raise InputError("Give lists of texts, also for a single line: score([reference], [hypothesis]).")
    scoring, normalisation = scoring or Scoring(), normalisation or TextNormalisation()
    expected = [scoring.characters(normalisation.apply(text)) for text in references]
    found = [scoring.characters(normalisation.apply(text)) for text in hypotheses]
    if len(expected) != len(found):
        raise InputError(f"There are {len(expected)} references but {len(found)} hypotheses. Give one for each.")
    if not any(expected):
        raise InputError("The references hold no text, so there is no error rate.")
    return Score.between(expected, found, scoring)


def compare(first: Score, second: Score) -> Comparison:
    """The paired randomisation test, and a paired bootstrap of the difference."""
    if first.references != second.references or not np.array_equal(first.words.lengths, second.words.lengths):
        raise InputError("A paired test needs the same references in the same order, scored in the same way.")
    return Comparison(
        randomisation_p(first.characters.errors, second.characters.errors),
        randomisation_p(first.words.errors, second.words.errors),
        second.cer - first.cer,
        second.wer - first.wer,
        *bootstrap_intervals(
            (second.characters.errors - first.characters.errors, first.characters.lengths),
            (second.words.errors - first.words.errors, first.words.lengths),
        ),
    )
