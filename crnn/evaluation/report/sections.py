"""The figures of each section, cut to a size that can be read however large the data is."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from crnn.evaluation.analysis import LONG_WORD, SPACES, ErrorAnalysis, Pair, lines_by_confidence, lines_by_group
from crnn.evaluation.report.charts import FrameStrip, activation_strip, frequency_scatter
from crnn.evaluation.report.content import ScoredLines, ScoredSystem
from crnn.evaluation.resampling import bootstrap_intervals
from crnn.evaluation.scores import Edits, Interval

_WORST_LINES = 30
_DIFFERING_LINES = 15  # in each direction
_MATRIX_SIDE = 16
_MOST_CHARACTERS = 300
_MOST_GROUPS = 200
_FEWEST_LINES_FOR_INTERVAL = 5


@dataclass(frozen=True)
class Bar:
    label: str
    count: int
    rate: float
    interval: Interval | None = None
    rate_from_here: float | None = None  # of this bar's lines and all later ones


class Findings:
    """All that the page says about one system."""

    def __init__(self, system: ScoredSystem, lines: ScoredLines) -> None:
        self.system = system
        self._edits = system.score.characters
        self._analysis = ErrorAnalysis(system.score)
        self.errors = int(self._edits.errors.sum())
        # The most errors first, and of equally many the shortest line.
        self._ranking = np.lexsort((self._edits.lengths, -self._edits.errors)).tolist()
        self.worst_lines = [line for line in self._ranking[:_WORST_LINES] if self._edits.errors[line]]
        self.confusions = self._analysis.confusions()
        self.case_confusions = self._analysis.case_confusions()
        self.characters = self._analysis.by_character()
        self.groups = lines_by_group(lines.groups)
        worst = sorted(self.characters.items(), key=lambda item: (-item[1].errors, -item[1].characters))
        self.scatter = frequency_scatter(dict(worst[:_MOST_CHARACTERS]), self._frequencies(lines))

    def _frequencies(self, lines: ScoredLines) -> Mapping[str, int]:
        return lines.training_counts or {character: each.characters for character, each in self.characters.items()}

    def matrix(self) -> tuple[list[str], list[str]]:
        """The rows and columns that hold the most errors, with nothing last."""
        return _most_confused(self.confusions, 0), _most_confused(self.confusions, 1)

    def word_lengths(self) -> list[Bar]:
        labels = {SPACES: "spaces", LONG_WORD: f"{LONG_WORD}+"}
        tallies = sorted(self._analysis.by_word_length().items(), key=lambda item: item[0] == SPACES)
        return [
            Bar(labels.get(size, str(size)), each.characters, each.rate) for size, each in tallies if each.characters
        ]

    def worst_groups(self) -> list[Bar]:
        ranked = sorted(self.groups.items(), key=lambda item: -self._edits.rate(item[1]))[:_MOST_GROUPS]
        return [Bar(name, len(lines), self._edits.rate(lines), _interval(self._edits, lines)) for name, lines in ranked]

    def confidence_bands(self) -> list[Bar]:
        if self.system.confidences is None:
            return []
        confidences = np.array(self.system.confidences)
        bands = lines_by_confidence(confidences)
        return [
            Bar(
                f"{confidences[lines].min():.3f} to {confidences[lines].max():.3f}",
                len(lines),
                self._edits.rate(lines),
                _interval(self._edits, lines),
                self._edits.rate(np.concatenate(bands[number:])),
            )
            for number, lines in enumerate(bands)
        ]

    def strips(self) -> list[tuple[str, int, FrameStrip]]:
        """Activations over the worst, the median and the best of the lines that were read."""
        read = [line for line in self._ranking if line not in self.system.remarks]
        if self.system.activations is None or not read:
            return []
        titles = {read[-1]: "The best line", read[len(read) // 2]: "The median line", read[0]: "The worst line"}
        found = ((title, line, self.system.activations(line)) for line, title in titles.items())
        return [(title, line, activation_strip(frames)) for title, line, frames in found if frames is not None]


def _most_confused(confusions: Counter[Pair], side: int) -> list[str]:
    totals: Counter[str] = Counter()
    for pair, count in confusions.items():
        if pair[side]:
            totals[pair[side]] += count
    return [*sorted(character for character, _ in totals.most_common(_MATRIX_SIDE)), ""]


def _interval(edits: Edits, lines: Sequence[int] | np.ndarray) -> Interval | None:
    if len(lines) < _FEWEST_LINES_FOR_INTERVAL:
        return None
    return bootstrap_intervals((edits.errors[lines], edits.lengths[lines]))[0]


@dataclass(frozen=True)
class Wins:
    """The lines on which one of two systems makes fewer errors."""

    count: int
    clearest: list[int]


def wins(system: ScoredSystem, other: ScoredSystem) -> Wins:
    lead = other.score.characters.errors - system.score.characters.errors
    clearest = np.argsort(-lead, kind="stable")[:_DIFFERING_LINES]
    return Wins(int(np.count_nonzero(lead > 0)), clearest[lead[clearest] > 0].tolist())


def changed_confusions(first: Findings, second: Findings) -> list[Pair]:
    """The confusions whose counts differ, by how much."""
    return [
        pair
        for pair, _ in ((first.confusions - second.confusions) + (second.confusions - first.confusions)).most_common()
    ]
