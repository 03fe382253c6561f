"""Which way up a page is: the way in which the recogniser is surest of the most text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from crnn.formats.pages.page import Page, TextLine
from crnn.layout.finder import Survey

# Confidences. Turned or mirrored writing has 0.6 to 0.75, and a clear print up to 0.87.
_SURELY_UPRIGHT, _SURELY_KNOWN, _GIBBERISH = 0.91, 0.85, 0.78
_WORTH_A_TURN = 0.7  # below that, a script that the recogniser does not know would be turned by chance
_CLEAR_GAIN, _BEYOND_CHANCE = 0.03, 0.07
_FEW_CHARACTERS = 60  # a few figures read as well upside down
_FEWEST_TO_JUDGE = 20  # characters
_FEW_LINES_COVER = 0.05  # of the page. On its side, the finder sees little more than scraps.


@dataclass(frozen=True, eq=False)
class TurnedPage:
    """A page as it reads after some quarter turns clockwise, in the coordinates that it then has."""

    turns: int
    pixels: np.ndarray  # [H, W]
    survey: Survey
    page: Page
    flip_gain: float = -1.0  # in confidence, when some of its lines are read upside down, if they have been

    @property
    def confidence(self) -> float:
        return confidence_of(self.page.lines)

    @property
    def characters(self) -> int:
        return sum(len(line.text or "") for line in self.page.lines)

    @property
    def evidence(self) -> float:
        return sum(len(line.text or "") * (line.confidence or 0) ** 4 for line in self.page.lines)

    @property
    def may_be_upside_down(self) -> bool:
        return self.confidence < _SURELY_UPRIGHT or self.characters < _FEW_CHARACTERS

    @property
    def is_gibberish(self) -> bool:
        """Writing that the recogniser knows reads far better one way up than the other."""
        reads_either_way = self.characters >= _FEW_CHARACTERS and self.flip_gain > -_BEYOND_CHANCE
        needed = _SURELY_KNOWN if reads_either_way else _GIBBERISH
        return self.characters >= _FEWEST_TO_JUDGE and self.confidence < needed

    def beats(self, given: "TurnedPage") -> bool:
        gain = self.confidence - given.confidence
        is_surer = gain > (_CLEAR_GAIN if self.confidence > _WORTH_A_TURN else _BEYOND_CHANCE)
        has_more_text = self.characters > max(3 * given.characters, _FEW_CHARACTERS / 4)
        return self.evidence > given.evidence + 1 and (has_more_text or (is_surer and given.characters > 0))


def confidence_of(lines: Sequence[TextLine]) -> float:
    """The mean over their characters."""
    counts = [len(line.text or "") for line in lines]
    return float(np.average([line.confidence or 0 for line in lines], weights=counts)) if any(counts) else 0.0


def best_way_up(read: Callable[[int], TurnedPage], cover_on_side: Callable[[], float]) -> TurnedPage:
    """`read` takes the turns. `cover_on_side` is a quick look, which spares most pages a second reading."""
    given = read(0)
    others = [read(2)] if given.flip_gain > -_CLEAR_GAIN else []
    best = max([given, *others], key=lambda each: each.evidence)
    may_be_on_side = best.confidence < _GIBBERISH or best.survey.cover < _FEW_LINES_COVER
    if may_be_on_side and (not best.page.lines or cover_on_side() > best.survey.cover / 2):
        others.append(side := read(1))
        if side.flip_gain > -_CLEAR_GAIN:
            others.append(read(3))
    return max((each for each in others if each.beats(given)), key=lambda each: each.evidence, default=given)
