"""The records that carry a piece of handwriting from its source to a recogniser."""

from dataclasses import dataclass, field

import numpy as np

Point = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Region:
    """Where a line lies on its page, in pixels of the upright image. At least one field is set."""

    box: tuple[float, float, float, float] | None = None  # left, top, right, bottom
    polygon: np.ndarray | None = None  # [N, 2] x, y
    baseline: np.ndarray | None = None  # [N, 2] x, y
    direction: Point | None = None  # the unit vector along which it is written, where no baseline shows that


@dataclass(frozen=True, eq=False)
class LineImage:
    """Grey pixels as they were scanned."""

    pixels: np.ndarray  # [H, W] uint8
    to_source: np.ndarray = field(default_factory=lambda: np.eye(3))  # [3, 3] (x, y, 1) to the source image


@dataclass(frozen=True, eq=False)
class PreparedLine:
    """A line at a model's height, with background 0 and full ink 255."""

    pixels: np.ndarray  # [H, W] uint8
    to_source: np.ndarray = field(default_factory=lambda: np.eye(3))  # [3, 3] (x, y, 1) to the source image

    @property
    def width_px(self) -> int:
        return self.pixels.shape[1]


@dataclass(frozen=True, eq=False)
class PenTrace:
    """The pen-down strokes of one character or word, in writing order, with y pointing up."""

    strokes: tuple[np.ndarray, ...]  # each [N, 2] x, y


Prepared = PreparedLine | PenTrace
