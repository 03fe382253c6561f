"""The baseline and the core line of level writing, from a projection profile (Bockhorn 2000). y points up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_BINS = 70
_FILTER_BINS = 5


class ReferenceLines(NamedTuple):
    base: float
    core: float  # the top of the small letters


def character_lines(bottom: float, top: float) -> ReferenceLines:
    """The rule for isolated characters."""
    return ReferenceLines(bottom, (bottom + top) / 2)


def profile_lines(profile: np.ndarray, bottom: float, top: float) -> ReferenceLines:
    """The steepest rise and fall of a profile whose bins run from `bottom` to `top`."""
    # Without the padding, a word that has no descenders would have no rising edge.
    smooth = np.convolve(np.pad(profile.astype(np.float64), 1), np.ones(_FILTER_BINS))
    slopes = np.diff(smooth)
    edges = np.clip([_middle_of_peak(slopes), _middle_of_peak(-slopes)] - np.array(_FILTER_BINS // 2), 0, len(profile))
    base, core = bottom + edges * (top - bottom) / len(profile)
    return ReferenceLines(float(base), float(core)) if core > base else character_lines(bottom, top)


def trace_lines(strokes: Sequence[np.ndarray], method: str) -> ReferenceLines:
    """By `points` in each bin, by the strokes' `crossings` of its middle, or as for a `character`."""
    heights = np.concatenate(strokes)[:, 1]
    bottom, top = float(heights.min()), float(heights.max())
    if method == "character" or bottom == top:
        return character_lines(bottom, top)
    # Rounding keeps a point on a bin's edge in the same bin at any scale.
    levels = [np.round((stroke[:, 1] - bottom) / (top - bottom) * _BINS, 9) for stroke in strokes]
    if method == "points":
        return profile_lines(np.histogram(np.concatenate(levels), _BINS, (0, _BINS))[0], bottom, top)
    starts = np.concatenate([level[:-1] for level in levels])[:, None]
    ends = np.concatenate([level[1:] for level in levels])[:, None]
    middles = np.arange(_BINS) + 0.5
    crossings = ((starts <= middles) & (middles < ends)) | ((starts >= middles) & (middles > ends))
    return profile_lines(crossings.sum(axis=0), bottom, top)


def _middle_of_peak(values: np.ndarray) -> float:
    """The middle of the first run of the greatest value."""
    highest = np.append(values >= values.max() - 1e-9 * np.abs(values).max(), False)
    first = int(highest.argmax())
    return first + (int(highest[first:].argmin()) - 1) / 2
