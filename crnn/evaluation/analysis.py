"""Where a system's character errors lie."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rapidfuzz.distance import Levenshtein

from crnn.corpora.sources import source_name
from crnn.evaluation.scores import Score

Pair = tuple[str, str]  # a reference's character and the hypothesis's; "" stands for none
LONG_WORD = 12  # this length and all above it are counted together
SPACES = 0  # stands in for a word length


@dataclass
class Tally:
    characters: int = 0
    errors: int = 0

    @property
    def rate(self) -> float:
        return self.errors / max(self.characters, 1)


def align(reference: str, hypothesis: str) -> list[Pair]:
    """The alignment behind the counts of substitutions, insertions and deletions."""
    pairs: list[Pair] = []
    for tag, start, end, other_start, other_end in Levenshtein.opcodes(reference, hypothesis).as_list():
        expected, found = reference[int(start) : int(end)], hypothesis[int(other_start) : int(other_end)]
        if tag == "insert":
            pairs += [("", character) for character in found]
        elif tag == "delete":
            pairs += [(character, "") for character in expected]
        else:
            pairs += zip(expected, found, strict=True)
    return pairs


class ErrorAnalysis:
    def __init__(self, score: Score) -> None:
        self._alignments = [align(*texts) for texts in zip(score.references, score.hypotheses, strict=True)]
        self._pairs = Counter(pair for alignment in self._alignments for pair in alignment)

    def confusions(self) -> Counter[Pair]:
        return Counter({pair: count for pair, count in self._pairs.items() if pair[0] != pair[1]})

    def case_confusions(self) -> Counter[Pair]:
        same_letter = (pair for pair in self.confusions() if pair[0].lower() == pair[1].lower())
        return Counter({pair: self._pairs[pair] for pair in same_letter})

    def by_character(self) -> dict[str, Tally]:
        """How often each character of the references is substituted or deleted."""
        tallies: dict[str, Tally] = defaultdict(Tally)
        for (expected, found), count in self._pairs.items():
            if expected:
                tallies[expected].characters += count
                tallies[expected].errors += count * (expected != found)
        return dict(tallies)

    def by_word_length(self) -> dict[int, Tally]:
        """Every error counts once: for the word that it lies in or touches, or else for SPACES."""
        tallies: dict[int, Tally] = defaultdict(Tally)
        for alignment in self._alignments:
            for is_space, run in groupby(alignment, lambda pair: pair[0] == " "):
                pairs = list(run)
                length = sum(expected != "" for expected, _ in pairs)
                tally = tallies[SPACES if is_space else min(length, LONG_WORD)]
                tally.characters += length
                tally.errors += sum(expected != found for expected, found in pairs)
        return dict(sorted(tallies.items()))


def lines_by_group(groups: Sequence[str]) -> dict[str, list[int]]:
    """Each writer's or page's lines; nothing where that would not divide the lines, or would single them out."""
    lines = defaultdict(list)
    for index, group in enumerate(groups):
        lines[group].append(index)
    return dict(lines) if 1 < len(lines) < len(groups) else {}


def lines_by_confidence(confidences: np.ndarray, bands: int = 10) -> list[np.ndarray]:
    """Indices in bands of about equal size, from the least confident up. Equal confidences stay together."""
    lines_below = np.searchsorted(np.sort(confidences), confidences)
    band = lines_below * bands // len(confidences)
    return [np.flatnonzero(band == number) for number in np.unique(band)]


def scores_by_source(lines: Iterable[tuple[str, str, str]]) -> dict[str, Score]:
    """`lines` have their id, their reference and their reading."""
    references, readings = defaultdict(list), defaultdict(list)
    for line_id, reference, reading in lines:
        references[source_name(line_id)].append(reference)
        readings[source_name(line_id)].append(reading)
    return {name: Score.between(references[name], readings[name]) for name in sorted(references)}
