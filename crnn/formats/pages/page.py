"""The one record of a page, which ALTO and PAGE files and the line finder give, and the writers take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from crnn.formats.pages.coordinates import Box, Size, box_around
from crnn.imaging.frames import mapped

# Of a line's text: someone else's; crnn's reading, as that was written; one that must not count as the truth;
# confirmed in `crnn correct`; or left empty there on purpose.
Standing = Literal["given", "read", "guess", "confirmed", "illegible"]


@dataclass(frozen=True, slots=True)
class Word:
    text: str
    confidence: float | None  # None in a text that no recogniser has written
    box: Box


@dataclass(frozen=True, slots=True, eq=False)
class TextLine:
    id: str  # unique in its file
    position: int  # among the file's TextLine elements
    text: str | None
    box: Box | None
    polygon: np.ndarray | None  # [N, 2] x, y
    baseline: np.ndarray | None  # [N, 2] x, y
    orientation: float = 0.0  # the degrees by which it must be turned clockwise to be upright
    confidence: float | None = None
    text_index: int | None = None  # PAGE's rank of the text among several readings
    words: tuple[Word, ...] = ()  # of a recognised text
    standing: Standing = "given"
    language: str | None = None  # the code of the bundled language model that it was read with

    @property
    def is_unchecked(self) -> bool:
        return self.standing in ("read", "guess")

    @property
    def is_guess(self) -> bool:
        return self.standing == "guess"

    @property
    def is_a_reading(self) -> bool:
        """Whether another model may replace its text. A typed one, or an edition's, has no confidence."""
        return self.is_unchecked and self.confidence is not None

    def moved(self, matrix: np.ndarray) -> "TextLine":
        """Through a [3, 3] map that takes boxes to boxes: a stretch, or quarter turns."""

        def box(old: Box) -> Box:
            return box_around([mapped(np.reshape(old, (2, 2)), matrix)]) or old

        polygon, baseline = (None if each is None else mapped(each, matrix) for each in (self.polygon, self.baseline))
        words = tuple(replace(word, box=box(word.box)) for word in self.words)
        return replace(self, box=self.box and box(self.box), polygon=polygon, baseline=baseline, words=words)


@dataclass(frozen=True, slots=True, eq=False)
class TextRegion:
    id: str | None
    polygon: np.ndarray | None  # [N, 2] x, y
    lines: list[TextLine]  # in reading order


@dataclass(frozen=True, eq=False)
class Page:
    """Coordinates are as the file gives them."""

    image_name: str | None
    size: Size | None
    regions: list[TextRegion]  # in reading order
    number: int | None = None  # of its image, in a file that holds several
    units_per_inch: float | None = None  # None for pixels
    error: str | None = None  # why its scan could not be read
    faults: tuple[str, ...] = ()  # why some of its writing is lost
    set_aside: int = 0  # how many lines were taken for show-through or scraps
    read_by: str | None = None  # the model, as outputs name it

    @cached_property
    def lines(self) -> list[TextLine]:
        return [line for region in self.regions for line in region.lines]

    @property
    def text(self) -> str:
        """In reading order, with an empty row between two regions."""
        regions = ("\n".join(line.text for line in region.lines if line.text) for region in self.regions)
        return "\n\n".join(filter(None, regions))

    def with_lines(self, lines: Sequence[TextLine]) -> "Page":
        """With one of `lines` in the place of each of its own."""
        new = dict(zip(self.lines, lines, strict=True))
        return replace(self, regions=[replace(each, lines=[new[line] for line in each.lines]) for each in self.regions])
