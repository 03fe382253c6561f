"""Which way up a page is: the way in which the recogniser is surest of the most text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.frames import Frame, mapped
from crnn.layout.finder import Survey
from crnn.recognition.transcription import Result

_ROTATIONS = {1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_COUNTERCLOCKWISE}
_EXIF_ORIENTATIONS, _DEGREES = (1, 6, 3, 8), (0, 90, 180, -90)  # by turns
# Confidences. The bundled recogniser has 0.62 to 0.81 on turned or mirrored writing, and more on a clear print.
_SURELY_UPRIGHT, _SURELY_KNOWN, _GIBBERISH = 0.92, 0.86, 0.8
_WORTH_A_TURN = 0.72  # below that, a script that the recogniser does not know would be turned by chance
_CLEAR_GAIN, _BEYOND_CHANCE = 0.03, 0.07
_FEW_CHARACTERS = 60  # a few figures read as well upside down
_FEWEST_TO_JUDGE = 20  # characters
_FEW_LINES_COVER = 0.05  # of the page. On its side, the finder sees little more than scraps.


@dataclass(frozen=True, eq=False)
class TurnedPage:
    """A page as it reads after some quarter turns clockwise, in the coordinates that it then has."""

    turns: int
    survey: Survey
    page: Page
    results: Sequence[Result]  # one for each of its lines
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

    def as_given(self, width: int, height: int) -> tuple[Page, list[Result]]:
        """In the pixels of its image, before that was stretched and turned. So are the results' prepared lines."""
        if not self.turns and self.survey.size == (width, height):
            return self.page, list(self.results)
        size = self.survey.size[::-1] if self.turns % 2 else self.survey.size
        unturned = np.linalg.inv(Frame(size, _EXIF_ORIENTATIONS[self.turns]).to_upright)
        back = np.diag([width / size[0], height / size[1], 1]) @ unturned
        regions = [
            replace(
                region,
                polygon=None if region.polygon is None else mapped(region.polygon, back),
                lines=[replace(line.moved(back), orientation=_DEGREES[self.turns]) for line in region.lines],
            )
            for region in self.page.regions
        ]
        return replace(self.page, size=(width, height), regions=regions), [each.moved(back) for each in self.results]


def turned(pixels: np.ndarray, turns: int) -> np.ndarray:
    return cv2.rotate(pixels, _ROTATIONS[turns]) if turns else pixels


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
