"""The axis of each line on a page, along which its ink is looked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from crnn.imaging.cutting import corners, direction_of, usable_baseline
from crnn.imaging.lines import Region

POINTS = 48


@dataclass(frozen=True, slots=True, eq=False)
class LineAxis:
    points: np.ndarray  # [POINTS, 2] evenly along the baseline, or along where one would be
    down: np.ndarray  # [2] a unit vector
    length: float
    thickness: float  # of the outline; 0 without one
    outline: np.ndarray | None  # [N, 2] float32
    has_baseline: bool

    def across(self, offsets: np.ndarray) -> np.ndarray:
        """[offsets, POINTS, 2]: the axis moved down by each offset."""
        return self.points + offsets[:, None, None] * self.down


def axis_of(region: Region) -> LineAxis | None:
    """None for a line that has no length."""
    outline = corners(region.box) if region.polygon is None and region.box else region.polygon
    baseline = region.baseline
    if outline is not None:
        outline = outline.astype(np.float32)
        baseline = usable_baseline(baseline, outline)
    elif baseline is None or np.hypot(*(baseline[-1] - baseline[0])) < 2:
        return None
    along = direction_of(baseline if outline is None else outline, baseline, region.direction)  # type: ignore[arg-type]
    down, thickness, path = np.array([-along[1], along[0]]), 0.0, baseline
    if outline is not None:
        reach = outline @ along
        start, end = float(reach.min()), float(reach.max())
        if end - start < 2:
            return None
        thickness = cv2.contourArea(outline) / (end - start)
        if baseline is None:
            level = (float((outline @ down).min() + (outline @ down).max()) + thickness / 2) / 2
            path = np.outer([start, end], along) + level * down
        elif region.polygon is None:  # a box is also as high as its line slopes
            thickness = max(0.0, thickness - float(np.ptp(baseline[:, int(abs(along[0]) > abs(along[1]))])))
    assert path is not None
    ways = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
    evenly = (np.arange(POINTS) + 0.5) * (ways[-1] / POINTS)
    points = np.stack([np.interp(evenly, ways, path[:, axis]) for axis in (0, 1)], axis=1)
    return LineAxis(points, down, float(ways[-1]), thickness, outline, baseline is not None)


def spacings(axes: Sequence[LineAxis]) -> np.ndarray:
    """[lines] the way to the nearest line above or below. A line without one gets the page's usual spacing."""
    middles = np.array([axis.points.mean(axis=0) for axis in axes])  # [L, 2]
    downs, lengths = np.array([axis.down for axis in axes]), np.array([axis.length for axis in axes])
    gaps = np.full(len(axes), math.inf)
    for at, (middle, down) in enumerate(zip(middles, downs, strict=True)):
        across, along = np.abs((middles - middle) @ np.array([down, [down[1], -down[0]]]).T).T
        is_neighbour = (2 * along < lengths + lengths[at]) & (across > 3)
        gaps[at] = across[is_neighbour].min(initial=math.inf)
    found = gaps[np.isfinite(gaps)]
    usual = float(np.median(found)) if len(found) else float(np.median(lengths)) / 6
    return np.where(np.isfinite(gaps), np.clip(gaps, 0.7 * usual, 1.5 * usual), usual)
