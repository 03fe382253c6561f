"""A band along the baseline, for a line whose own outline is missing or leaves out its writing."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from crnn.corpora.pages.line_axes import LineAxis
from crnn.imaging.ink import InkMap

_ABOVE, _BELOW = 0.75, 0.3  # the farthest that a band reaches from its baseline, in line spacings
_ASCENT, _DESCENT = 2.8, 1.4  # and in heights of the small letters
_OFFSETS = np.linspace(-0.8, 0.4, 61)  # in line spacings
_SLIVER = 0.25  # of the spacing


@dataclass(frozen=True)
class _Core:
    """The strip of the small letters, in pixels below the baseline."""

    top: float
    bottom: float


def bands_for(axes: Sequence[LineAxis], spacings: np.ndarray, ink: InkMap) -> dict[int, np.ndarray]:
    """[N, 2] outlines, by the position of each axis that needs one."""
    cores: dict[int, _Core | None] = {}
    for at, (axis, spacing) in enumerate(zip(axes, spacings, strict=True)):
        if _is_doubtful(axis, spacing):
            core = _core(axis, spacing, ink)
            if axis.outline is None or axis.thickness < 2 or (core and _misses(axis, core, ink)):
                cores[at] = core
    heights = [core.bottom - core.top for core in cores.values() if core]
    bands = {}
    for at, core in cores.items():
        axis, above, below = axes[at], _ABOVE * spacings[at], _BELOW * spacings[at]
        if core:
            height = np.clip(core.bottom - core.top, np.median(heights), 1.5 * np.median(heights))
            above, below = min(above, _ASCENT * height), min(below, _DESCENT * height)
        first, last = axis.points[[0, -1]]
        path = np.vstack([1.5 * first - 0.5 * axis.points[1], axis.points, 1.5 * last - 0.5 * axis.points[-2]])
        bands[at] = np.concatenate([path - above * axis.down, path[::-1] + below * axis.down])
    return bands


def _is_doubtful(axis: LineAxis, spacing: float) -> bool:
    if axis.outline is None or axis.thickness < _SLIVER * spacing:
        return True
    lifted = axis.points[3::6] - 0.1 * axis.thickness * axis.down
    return axis.has_baseline and _inside(axis.outline, lifted).mean() < 0.7


def _inside(outline: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.array([cv2.pointPolygonTest(outline, point, False) >= 0 for point in points.tolist()])


def _core(axis: LineAxis, spacing: float, ink: InkMap) -> _Core | None:
    """None where no writing stands on the axis."""
    offsets = _OFFSETS * spacing
    profile = np.convolve(ink.at(axis.across(offsets)).mean(axis=1), np.ones(3) / 3, "same")
    peak = int(np.argmax(profile * ((_OFFSETS > -0.4) & (_OFFSETS < 0.05))))
    if profile[peak] < max(ink.mean, 0.02):
        return None
    is_low = profile < profile[peak] / 2
    first = max(np.flatnonzero(is_low[:peak]), default=-1) + 1
    last = peak + min(np.flatnonzero(is_low[peak:]), default=len(offsets) - peak) - 1
    core = _Core(offsets[first], offsets[last])
    height = core.bottom - core.top
    return core if height > 0 and abs(core.bottom) <= 0.75 * height else None


def _misses(axis: LineAxis, core: _Core, ink: InkMap) -> bool:
    """Whether much of the writing on the baseline lies outside the outline."""
    assert axis.outline is not None
    points = axis.across(np.linspace(core.top, core.bottom, 7)[1:-1]).reshape(-1, 2)
    amounts, inside = ink.at(points), _inside(axis.outline, points)
    return bool(amounts[~inside].sum() > 0.35 * amounts.sum())
