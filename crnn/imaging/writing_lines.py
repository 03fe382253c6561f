"""The baseline and the top of the small letters, as straight lines (Schambach 2004).

Pixels are [H, W] uint8 with background 0. Row r covers y from r to r + 1.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from crnn.imaging.cleanup import ink_mask
from crnn.imaging.slant import warp_with_ink

_MIN_POINTS = 5
_MAX_SLOPE = math.tan(math.radians(20))
_RESIDUAL = 0.1  # of the dense band's height; a fit this close is final
_DEPTH_PX = 2  # an extremum weighs as much as the ink is wide this far from its tip


@dataclass(frozen=True)
class WritingLines:
    """Two parallel lines. Heights are y at the middle of the image, with y pointing down."""

    upper_px: float
    base_px: float
    slope: float = 0.0  # dy / dx

    @property
    def core_height_px(self) -> float:
        return self.base_px - self.upper_px


def estimate_writing_lines(pixels: np.ndarray) -> WritingLines:
    """Lines through the ink's lower and upper turning points; where these are too few, the densest rows."""
    mask = ink_mask(pixels)
    height, width = mask.shape
    if not mask.any():
        return WritingLines(height / 3, 2 * height / 3)
    level_band = dense_band(_crossings(mask).sum(axis=1))
    minima = _lower_turning_points(mask) - (width / 2, 0, 0)
    if len(minima) < _MIN_POINTS:
        return level_band
    band = level_band
    for _ in range(2):  # a sloping line has a broad level band, which makes the first fit too tolerant
        base, slope = _fit(minima, max(1.0, _RESIDUAL * band.core_height_px), None)
        if abs(slope) > _MAX_SLOPE:
            return level_band
        band = _band_along(mask, slope)

    # The band along the baseline tells a good fit from one through descenders or ascenders.
    if band.core_height_px > 1.2 * level_band.core_height_px:
        band, slope = level_band, 0.0
        base = band.base_px
    reach = 0.4 * band.core_height_px
    if abs(base - band.base_px) > reach:
        base = band.base_px
    maxima = _summits(mask) - (width / 2, 0, 0)
    maxima = maxima[base - (maxima[:, 1] - slope * maxima[:, 0]) > reach]
    upper = band.upper_px
    if len(maxima) >= _MIN_POINTS:
        fitted, _ = _fit(maxima, max(1.0, _RESIDUAL * band.core_height_px), slope)
        upper = fitted if abs(fitted - band.upper_px) <= reach else upper
    return WritingLines(upper, base, slope)


def dense_band(profile: np.ndarray) -> WritingLines:
    """The run of rows that exceeds half of the [H] profile's peak by the most."""
    smooth = cv2.blur(profile.astype(np.float64)[:, None], (1, 3))[:, 0]
    excess = np.append(0, np.cumsum(profile - 0.5 * smooth.max()))
    end = max(1, int(np.argmax(excess - np.minimum.accumulate(excess))))
    return WritingLines(float(np.argmin(excess[:end])), float(end))


def level(pixels: np.ndarray, lines: WritingLines) -> tuple[np.ndarray, np.ndarray, WritingLines]:
    """Rotate the baseline level, in an image grown to hold all ink.

    Returns that image, the [3, 3] map from its (x, y, 1) to `pixels`, and its writing lines.
    """
    width = pixels.shape[1]
    angle = math.degrees(math.atan(lines.slope))
    moved = np.vstack([cv2.getRotationMatrix2D((width / 2, lines.base_px), angle, 1.0), (0, 0, 1)])
    levelled, back = warp_with_ink(pixels, moved, keep_rows=False)
    _, base, _ = np.linalg.solve(back, (width / 2, lines.base_px, 1)).tolist()
    return levelled, back, WritingLines(base - lines.core_height_px / math.hypot(1, lines.slope), base)


def _crossings(mask: np.ndarray) -> np.ndarray:
    """Where a stroke starts in its row. Counting these, an underline or the bar of a t weighs next to nothing."""
    return np.diff(mask.view(np.int8), axis=1, prepend=np.int8(0)) > 0


def _band_along(mask: np.ndarray, slope: float) -> WritingLines:
    rows, columns = np.divmod(np.flatnonzero(_crossings(mask)), mask.shape[1])
    rows = np.rint(rows - slope * (columns - mask.shape[1] / 2)).astype(int)
    first = int(rows.min()) - 1
    band = dense_band(np.append(np.bincount(rows - first), 0))
    return WritingLines(band.upper_px + first, band.base_px + first, slope)


def _summits(mask: np.ndarray) -> np.ndarray:
    """[N, (x, y, weight)] of each horizontal run of ink that touches none in the row above."""
    padded = np.pad(mask, ((1, _DEPTH_PX), (_DEPTH_PX, _DEPTH_PX)))
    ink_before = np.append(0, np.cumsum(padded, dtype=np.int32))  # in reading order
    stride = padded.shape[1]
    starts, ends = (np.flatnonzero(np.diff(padded.ravel().view(bool))) + 1).reshape(-1, 2).T
    free = ink_before[ends - stride + 1] == ink_before[starts - stride - 1]
    starts, ends = starts[free], ends[free]
    below = _DEPTH_PX * stride
    widths = ink_before[ends + below + _DEPTH_PX] - ink_before[starts + below - _DEPTH_PX]
    middles = starts % stride + (ends - starts) / 2 - _DEPTH_PX
    # The cap keeps one long horizontal stroke from deciding the fit.
    return np.column_stack([middles, starts // stride - 1, np.clip(widths, 1, 6 * _DEPTH_PX)])


def _lower_turning_points(mask: np.ndarray) -> np.ndarray:
    """[N, (x, y, weight)] minima of the lower profile, from left to right."""
    flipped = mask[::-1]
    points = _summits(flipped)
    points = points[points[:, 1] == flipped.argmax(axis=0)[points[:, 0].astype(int)]]
    points = points[np.argsort(points[:, 0], kind="stable")]
    x, y, widths = points.T
    overlaps = np.diff(x) < (widths[1:] + widths[:-1]) / 2
    is_hidden = np.append(overlaps & (y[:-1] > y[1:]), False) | np.append(False, overlaps & (y[1:] > y[:-1]))
    points = points[~is_hidden[: len(points)]] * (1, -1, 1) + (0, len(mask), 0)
    return points[2:] if len(points) >= _MIN_POINTS + 2 else points  # capitals often start below the line


def _fit(points: np.ndarray, residual_px: float, slope: float | None) -> tuple[float, float]:
    """y at x = 0 and the slope of a weighted line, refitted without the farthest points until it is close."""
    x, y, weights = points.T
    while True:
        shares = weights / weights.sum()
        mean_x, mean_y = shares @ x, shares @ y
        across, down = x - mean_x, y - mean_y
        fitted = (shares * across) @ down / max(shares @ across**2, 1e-9) if slope is None else slope
        squares = (down - fitted * across) ** 2
        if len(x) <= 3 or shares @ squares <= residual_px**2:
            return float(mean_y - fitted * mean_x), float(fitted)
        kept = np.argsort(squares, kind="stable")[: len(x) - 1 - len(x) // 20]  # long lines lose several at once
        x, y, weights = x[kept], y[kept], weights[kept]
