"""A line as the finder knows it: a baseline, and how far its writing reaches above and below."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from crnn.corpora.pages.line_axes import LineAxis

SHORT = 2.5  # a line of fewer heights than this is no more than a short word
_STEEPEST = np.cos(np.radians(40))
_OUTLINE_POINTS = 600
_ROOM = 1.15  # an outline that is this much higher than the learned band gives the fewest errors in reading


@dataclass(frozen=True, slots=True, eq=False)
class LineExtent:
    points: np.ndarray  # [N, 2] x, y along the baseline, from left to right
    reach: np.ndarray  # [N, 2] up and down from each point

    @property
    def length(self) -> float:
        return float(self.points[-1, 0] - self.points[0, 0])

    @property
    def height(self) -> float:
        return float(self.reach.sum(axis=1).mean())

    def scaled(self, across: float, down: float) -> "LineExtent":
        return LineExtent(self.points * (across, down), self.reach * down)


def usual_height(extents: Sequence[LineExtent]) -> float:
    return quantile_by_length(extents, [extent.height for extent in extents], 0.5)


def quantile_by_length(extents: Sequence[LineExtent], values: Iterable[float], share: float) -> float:
    """Of a value for each line. Page numbers and glosses do not move it."""
    ordered, lengths = np.array(sorted(zip(values, (extent.length for extent in extents), strict=True))).T
    return float(ordered[np.searchsorted(lengths.cumsum(), share * lengths.sum())])


def baseline_of(axis: LineAxis) -> np.ndarray:
    """[N, 2], with the two ends, which an axis's points stop short of."""
    points = axis.points
    return np.vstack([1.5 * points[0] - 0.5 * points[1], points, 1.5 * points[-1] - 0.5 * points[-2]])


def extent_of(axis: LineAxis) -> LineExtent | None:
    """Of a true line. None for one that is steep, upside down or without an outline."""
    if axis.down[1] < _STEEPEST or axis.outline is None or axis.thickness < 1:
        return None
    points = baseline_of(axis)
    points = points[np.argsort(points[:, 0], kind="stable")]
    ring = np.vstack([axis.outline, axis.outline[:1]])
    ways = np.append(0, np.hypot(*np.diff(ring, axis=0).T).cumsum())
    x, y = (np.interp(np.linspace(0, ways[-1], _OUTLINE_POINTS), ways, ring[:, axis]) for axis in (0, 1))
    below = y - np.interp(x, *points.T)
    nearest = np.searchsorted((points[1:, 0] + points[:-1, 0]) / 2, x)
    reach = np.full((len(points), 2), 0.1 * axis.thickness)
    np.maximum.at(reach, nearest, np.stack([-below, below], axis=1))
    # An outline dips between its letters. The finder learns the band around them.
    window = max(1, round(axis.thickness * len(points) / axis.length))
    return LineExtent(points, maximum_filter1d(reach, window, axis=0))


def outline_of(extent: LineExtent) -> np.ndarray:
    """[N, 2], clockwise. It goes a little beyond the ends, where leaning letters overhang."""
    height = extent.height
    points = extent.points.copy()
    # A few letters read better with paper around them, and their baseline often stops short.
    room = 0.4 * height * (extent.length < SHORT * height)
    points[[0, -1], 0] += (-0.2 * height - room, 0.25 * height + room)
    top, bottom = points - extent.reach[:, :1] * (0, _ROOM), points + extent.reach[:, 1:] * (0, _ROOM)
    return np.vstack([simplified(top, 0.03 * height), simplified(bottom, 0.03 * height)[::-1]])


def simplified(points: np.ndarray, tolerance_px: float) -> np.ndarray:
    kept = cv2.approxPolyDP(points.astype(np.float32), tolerance_px, False).reshape(-1, 2)
    return kept if len(kept) > 1 else points[[0, -1]]
