"""From strokes to evenly spaced samples of their smoothing splines. Lengths are in units of the writing's height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from crnn.baselines.pen.resampling import even_steps, times_by_arc_length
from crnn.baselines.pen.settings import PenFeatures
from crnn.baselines.pen.splines import Stroke, chordal_times, find_corners, fit_with_weight, fit_within_tolerance

MOST_SAMPLES = 2000  # a nearly flat dash is very long for its height
_MOST_POINTS = 300  # of one stroke; a fit's cost grows with their cube
_PEN_TOLERANCE = 0.02
_OUTLINE_TOLERANCE_PX = 0.4
_OUTLINE_STEP_PX = 1.5
_CORNER_REACH_PX = 3.0  # neighbouring points of an outline show the pixel grid
_LEAST_OVERLAP = 12  # points by which a closed curve is continued at either end


class Sampled(NamedTuple):
    curve: BSpline
    times: np.ndarray


def sample_splines(strokes: Sequence[np.ndarray], settings: PenFeatures, height: float, closed: bool) -> list[Sampled]:
    """`strokes` [N, 2] have been divided by `height`. Closed ones are outlines, and end where they start."""
    lines = [points for points in strokes if len(points) > 1]
    prepared = [_prepared(points, settings, height, closed) for points in lines]
    curves = _fitted([stroke for stroke, _ in prepared], settings, height, closed)
    spacing = max(settings.spacing, sum(chordal_times(points)[-1] for points in lines) / MOST_SAMPLES)
    sampled = []
    for curve, (stroke, own) in zip(curves, prepared, strict=True):
        breaks = stroke.times[own]
        if settings.resampling == "arc_length":
            times = times_by_arc_length(curve, breaks, spacing)
        else:
            length = chordal_times(stroke.points[own])[-1]
            times = np.interp(even_steps(length, spacing), (0, length), breaks[[0, -1]])
        sampled.append(Sampled(curve, times))
    remaining = iter(sampled)
    return [next(remaining) if len(points) > 1 else _dot(points) for points in strokes]


def _dot(point: np.ndarray) -> Sampled:
    return Sampled(BSpline(np.array([0.0, 0, 1, 1]), np.zeros((2, 2)) + point, 1), np.zeros(1))


def _prepared(points: np.ndarray, settings: PenFeatures, height: float, closed: bool) -> tuple[Stroke, slice]:
    """What to fit, and which of those points are the stroke itself."""
    own, reach = slice(None), 1
    if closed or len(points) > _MOST_POINTS:
        times = chordal_times(points)
        count = int(np.clip(times[-1] * height / _OUTLINE_STEP_PX, 8, _MOST_POINTS)) if closed else _MOST_POINTS
        points = np.column_stack([np.interp(np.linspace(0, times[-1], count), times, axis) for axis in points.T])
        if closed:
            overlap = max(_LEAST_OVERLAP, count // 8)
            points = points[np.arange(-overlap, count + overlap) % (count - 1)]
            own = slice(overlap, -overlap)
            reach = max(1, round(_CORNER_REACH_PX * (count - 1) / (times[-1] * height)))
        else:
            points = without_repeats(points)
    smoothing = settings.smoothing
    times = chordal_times(points)
    if smoothing.parameter == "index":
        # Under a tolerance the parameter's unit is immaterial, and the search is made for lengths.
        times = np.linspace(0, times[-1] if smoothing.fit_weight is None else len(points) - 1, len(points))
    corners = [] if smoothing.corner_degrees is None else find_corners(points, smoothing.corner_degrees, reach).tolist()
    return Stroke(points, times, corners), own


def _fitted(strokes: list[Stroke], settings: PenFeatures, height: float, closed: bool) -> list[BSpline]:
    smoothing = settings.smoothing
    if not strokes:
        return []
    if (weight := smoothing.fit_weight) is not None:
        return [fit_with_weight(stroke, smoothing.degree, (1 - weight) / weight) for stroke in strokes]
    if isinstance(smoothing.tolerance, str):
        return fit_within_tolerance(strokes, smoothing.degree, 1 / height)
    default = _OUTLINE_TOLERANCE_PX / height if closed else _PEN_TOLERANCE
    distance = default if smoothing.tolerance is None else smoothing.tolerance
    return fit_within_tolerance(strokes, smoothing.degree, sum(len(stroke.points) for stroke in strokes) * distance**2)


def without_repeats(points: np.ndarray) -> np.ndarray:
    """Points [N, 2] of writing about 1 high, without those that equal their predecessor but for rounding."""
    return points[np.append(True, np.abs(np.diff(points, axis=0)).max(axis=1) > 1e-7)]
