"""Which stretch of a passage each line of a page shows, by one search through the frames of all of its lines.

A line goes on where the last one ended, or jumps to any word, or shows nothing of the passage. Within a line, the
passage may have characters that the image lacks, and the other way round. Costs are against the frames' best path.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crnn.text.alphabet import BLANK, Alphabet
from crnn.text.normalisation import plain_character

_WORST, _EXTRA_INK, _MISSING_INK, _IN_BRACKETS, _OTHER_FORM, _UNKNOWN = 9.0, 5.0, 6.0, 0.5, 1.0, 2.0  # for a character
_JUMP, _BROKEN_WORD, _NO_BREAK = 12.0, 3.0, 1.0
_FOREIGN = 0.7  # of what a line costs with an arbitrary stretch
_SURE_BLANK = -0.002
# A path's cost is in the high bits of an integer and its start in the low ones, so that a minimum carries both.
_UNIT, _START = 2**28, 2**20 - 1
BRACKETED = re.compile(r"\[[^\[\]]{0,200}\]|\([^()]{0,60}\)|<[^<>]{0,60}>|⟨[^⟩]{0,60}⟩|⟦[^⟧]{0,200}⟧|\{[^{}]{0,60}\}")


@dataclass(frozen=True)
class Stretch:
    start: int
    end: int
    misfit: float  # its cost, as a share of an arbitrary stretch's


class Spelling:
    """What it costs a network to write any character, also one that it has only another form of, or none."""

    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._plain = np.array([plain_character(character) for character in alphabet.characters])

    def costs(self, log_probs: np.ndarray, characters: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """[T, characters] for writing each, and [T] for writing none. Each run of sure blanks is one frame."""
        is_blank = log_probs[:, BLANK] > _SURE_BLANK
        log_probs = log_probs[~(is_blank & np.append(False, is_blank[:-1]))]
        costs = log_probs.max(axis=1, keepdims=True) - log_probs  # [T, C]
        ink, columns = costs[:, 1:], []
        for character in characters:
            is_alike = self._plain == plain_character(character)
            column = ink[:, is_alike].min(axis=1) + _OTHER_FORM if is_alike.any() else ink.min(axis=1) + _UNKNOWN
            label = self._alphabet.label_of.get(" " if character.isspace() else character)
            columns.append(np.minimum(column, costs[:, label]) if label else column)
        return np.minimum(np.stack(columns, axis=1), _WORST), np.minimum(costs[:, BLANK], _EXTRA_INK)

    def cost(self, log_probs: np.ndarray, text: str) -> float:
        """Of a whole line showing just `text`."""
        passage = _Passage(text, brackets_are_optional=False)
        start = np.where(np.arange(len(text) + 1), _fixed(1e6), 0)
        return float(passage.through(*self.costs(log_probs, passage.characters), start)[-1] / _UNIT)


class _Passage:
    """A position is a number of characters that are behind."""

    def __init__(self, text: str, brackets_are_optional: bool = True) -> None:
        self.characters = sorted({*text, " "})
        self._codes = np.searchsorted(list(map(ord, self.characters)), list(map(ord, text)))
        is_space = np.array([each.isspace() for each in text], bool)
        skips = np.where([each.isalnum() for each in text], _MISSING_INK, _MISSING_INK / 2)
        skips[[at for at, each in enumerate(text) if unicodedata.combining(each)]] = _OTHER_FORM
        for found in BRACKETED.finditer(text) if brackets_are_optional else ():
            skips[found.start() : found.end()] = _IN_BRACKETS
        self._skipped = np.append(0, np.cumsum(_fixed(skips)))  # [positions]
        self.after_space, self.before_space = np.append(True, is_space), np.append(is_space, True)
        is_break = np.array([each == "\n" for each in text] + [True])
        self.endings = _fixed(np.where(is_break, 0, np.where(self.before_space, _NO_BREAK, _NO_BREAK + _BROKEN_WORD)))
        self.endings[self.after_space] = _fixed(1e6)

    def through(self, writing: np.ndarray, silence: np.ndarray, entering: np.ndarray) -> np.ndarray:
        """[positions] after a line's frames, from those before them."""
        reached = self._with_skips(entering)
        ink = np.full(len(self._codes), _fixed(1e6))
        for costs, blank in zip(_fixed(writing), _fixed(silence), strict=True):
            ink = np.minimum(reached[:-1], ink) + costs[self._codes]
            reached += blank
            np.minimum(reached[1:], ink, out=reached[1:])
            reached = self._with_skips(reached)
        return reached

    def _with_skips(self, costs: np.ndarray) -> np.ndarray:
        return np.minimum.accumulate(costs - self._skipped) + self._skipped


def stretches(
    lines: Sequence[np.ndarray], text: str, spelling: Spelling, backwards: bool = False
) -> list[Stretch | None]:
    """For the [T, C] log-probabilities of each line, in reading order. A right-to-left script is read `backwards`."""
    passage, positions = _Passage(text), np.arange(len(text) + 1)
    ended = np.where(positions, _fixed(_JUMP), 0)  # the cost of all lines so far, by where the last one ended
    steps = []
    for log_probs in lines:
        best = int(ended.argmin())
        # A line's end stands for a space.
        origins = positions - (passage.after_space & (positions > 0))
        entering = ended[origins]
        jumps = ended[best] + _fixed(np.where(passage.after_space, _JUMP, _JUMP + _BROKEN_WORD))
        origins, entering = np.where(jumps < entering, best, origins), np.minimum(entering, jumps)
        costs = spelling.costs(log_probs[::-1] if backwards else log_probs, passage.characters)
        leaving = passage.through(*costs, entering + positions)
        starts, leaving = leaving & _START, leaving & ~_START
        own = leaving - entering[starts]
        arbitrary = max(float(np.median(own)), _UNIT)
        leaving = np.where(starts < positions, leaving + passage.endings, _fixed(1e6))
        foreign = ended + _fixed(_FOREIGN * arbitrary / _UNIT)
        steps.append((leaving < foreign, starts, origins, own / arbitrary))
        ended = np.minimum(leaving, foreign)
        ended -= ended.min()
    found: list[Stretch | None] = []
    end = int(ended.argmin())
    for is_placed, starts, origins, misfits in reversed(steps):
        found.append(Stretch(int(starts[end]), end, float(misfits[end])) if is_placed[end] else None)
        end = int(origins[starts[end]]) if is_placed[end] else end
    return found[::-1]


def _fixed(costs: float | np.ndarray) -> np.ndarray:
    return np.rint(np.multiply(costs, _UNIT // (_START + 1))).astype(np.int64) * (_START + 1)
