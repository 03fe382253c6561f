"""One vector for each point of a pen trace or of an image's outlines."""

from collections.abc import Sequence

import numpy as np

from crnn.baselines.pen import curves
from crnn.baselines.pen.reference_lines import ReferenceLines, trace_lines
from crnn.baselines.pen.settings import PenFeatures
from crnn.baselines.pen.smoothing import Sampled, sample_splines, without_repeats
from crnn.baselines.pen.splines import corner_times
from crnn.errors import InputError
from crnn.imaging.lines import PenTrace

_DEFAULT = PenFeatures()
_LEAST_VERTICAL_DEVIATION = 0.05  # of the horizontal one, or a dash would be endless


def pen_features(trace: PenTrace, settings: PenFeatures = _DEFAULT) -> np.ndarray:
    """The features [N, D] of the strokes, joined in writing order. `settings.periodic` tells which are angles."""
    strokes = [np.asarray(stroke, dtype=np.float64) for stroke in trace.strokes if len(stroke)]
    if not strokes:
        raise InputError("the pen trace has no points")
    if any(stroke.ndim != 2 or stroke.shape[1] != 2 or not np.isfinite(stroke).all() for stroke in strokes):
        raise InputError("each stroke of a pen trace must be an array [N, 2] of finite x and y")
    origin, size = strokes[0][0], _size(strokes)
    strokes = [without_repeats((stroke - origin) / size) * size for stroke in strokes]
    lines = trace_lines(strokes, settings.reference_lines)
    height = size if settings.reference_lines == "character" else 2 * (lines.core - lines.base) or size
    return stroke_features(strokes, settings, lines, height, closed=False)


def stroke_features(
    strokes: Sequence[np.ndarray], settings: PenFeatures, lines: ReferenceLines, height: float, closed: bool
) -> np.ndarray:
    """`height` is the unit of the settings' lengths."""
    scaled = [without_repeats((stroke - (0, lines.base)) / height) for stroke in strokes]
    sampled: list[Sampled] = []
    if settings.resampling == "none":
        points = without_repeats(np.concatenate(scaled))
        angles = _chord_angles(points)
    else:
        sampled = sample_splines(scaled, settings, height, closed)
        points = np.concatenate([curve(times) for curve, times in sampled])
        angles = np.concatenate([curves.tangent_angle(curve, times) for curve, times in sampled])
    x, y = _normalised(points, settings.scale).T
    core_height = (lines.core - lines.base) / height
    plain = {
        "x": x,
        "y": y,
        "height": points[:, 1] / core_height if core_height else np.zeros(len(points)),
        "angle": angles,
        "turn": _turns(angles),
    }
    columns = [plain[name] if name in plain else _of_splines(name, sampled, settings) for name in settings.features]
    return np.column_stack(columns)


def _size(strokes: Sequence[np.ndarray]) -> float:
    width, height = np.ptp(np.concatenate(strokes), axis=0)
    return float(height if height > 1e-6 * width else width) or 1.0


def _normalised(points: np.ndarray, scale: str) -> np.ndarray:
    across, up = points.std(axis=0)
    deviation = np.hypot(across, up) if scale == "radial" else max(up, _LEAST_VERTICAL_DEVIATION * across)
    return (points - points.mean(axis=0)) / deviation if deviation > 1e-9 else np.zeros_like(points)


def _chord_angles(points: np.ndarray) -> np.ndarray:
    """The direction from each point's predecessor to its successor; where the pen returns, that of its arrival."""
    plane = np.pad(points @ np.array([1, 1j]), 1, mode="edge")
    chords = plane[2:] - plane[:-2]
    return np.angle(np.where(np.abs(chords) > 1e-9, chords, plane[1:-1] - plane[:-2])) % (2 * np.pi)


def _turns(angles: np.ndarray) -> np.ndarray:
    """Bockhorn's curvature, an angle that is pi on a straight line."""
    if len(angles) < 3:
        return np.full(len(angles), np.pi)
    return np.pad((np.pi + angles[2:] - angles[:-2]) % (2 * np.pi), 1, mode="edge")


def _of_splines(name: str, sampled: Sequence[Sampled], settings: PenFeatures) -> np.ndarray:
    """Through asinh, because their tails are too long for a Gaussian."""
    if name == "tangent_ratio":
        parts = [
            curves.tangent_ratio(curve, times, np.unique(curve.t), corner_times(curve), settings.tangent_degrees)
            for curve, times in sampled
        ]
    else:
        feature = curves.curvature if name == "curvature" else curves.normalised_curvature
        parts = [feature(curve, times) for curve, times in sampled]
    return np.arcsinh(np.concatenate(parts))
