"""How many errors a threshold on the distance avoids, and how many readings it costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crnn.errors import InputError

_BOCKHORN_THRESHOLDS = (*(tenths / 10 for tenths in range(-10, 11)), 2.0, 3.0, 4.0)


class CurvePoint(NamedTuple):
    max_distance: float
    rejected: float  # of all readings
    error: float | None  # of the accepted ones, if any


def error_reject_curve(
    distances: Sequence[float], correct: Sequence[bool], thresholds: Sequence[float] = _BOCKHORN_THRESHOLDS
) -> list[CurvePoint]:
    """One point for each threshold, from each reading's distance to its nearest model and whether it was right."""
    if len(distances) != len(correct) or not len(correct):
        raise InputError(f"Give one distance for each reading, not {len(distances)} for {len(correct)}.")
    wrong = ~np.asarray(correct, dtype=bool)
    accepted = np.asarray(distances) <= np.asarray(thresholds)[:, None]  # [thresholds, readings]
    return [
        CurvePoint(float(threshold), float(1 - row.mean()), float(wrong[row].mean()) if row.any() else None)
        for threshold, row in zip(thresholds, accepted, strict=True)
    ]
