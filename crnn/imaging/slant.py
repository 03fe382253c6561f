"""The slant of handwriting, from the edges of its contours (Schambach 2004). Pixels are [H, W] uint8, background 0."""

import math

import cv2
import numpy as np

from crnn.imaging.cleanup import ink_mask

_STEEP = math.radians(50)  # edges within this of the vertical count
_OUTLIER_SHARE = 0.075  # of the edges' length, at either end
_MAX_SHEAR = math.tan(math.radians(60))
_TOLERANCE_PX = 1.4  # of the polygons that stand for the contours
_REFINEMENTS = 4


def estimate_slant(pixels: np.ndarray) -> float:
    """Degrees from the vertical, positive for writing that leans to the right; 0 without upright strokes."""
    across, up = _edges(pixels).T
    shear = 0.0
    # One pass would underrate a strong slant, since half of its strokes lie outside the steep range.
    for _ in range(_REFINEMENTS):
        upright = across - shear * up
        angles = np.arctan2(upright, up)
        steep = np.abs(angles) <= _STEEP
        if not steep.any():
            break
        shear += math.tan(_trimmed_mean(angles[steep], np.hypot(upright, up)[steep]))
        shear = min(max(shear, -_MAX_SHEAR), _MAX_SHEAR)
    return math.degrees(math.atan(shear))


def remove_slant(pixels: np.ndarray, degrees: float) -> tuple[np.ndarray, np.ndarray]:
    """The upright image, widened to hold all ink, and the [3, 3] map from its (x, y, 1) to `pixels`."""
    height = len(pixels)
    shear = math.tan(math.radians(degrees))
    moved = np.array([[1.0, shear, -shear * height / 2], [0, 1, 0], [0, 0, 1]])
    return warp_with_ink(pixels, moved, keep_rows=True)


def warp_with_ink(pixels: np.ndarray, moved: np.ndarray, keep_rows: bool) -> tuple[np.ndarray, np.ndarray]:
    """Apply the [3, 3] map `moved` and grow the image until no ink is cut off.

    Also returns the map back. In both, pixel (0, 0) covers the unit square, as in `LineImage.to_source`.
    """
    low, high = np.zeros(2), np.array(pixels.shape[::-1], dtype=float)
    if (points := cv2.findNonZero(ink_mask(pixels))) is not None:
        ink = (cv2.convexHull(points).reshape(-1, 2) + 0.5) @ moved[:2, :2].T + moved[:2, 2]
        grown = slice(0, 1 if keep_rows else 2)
        low[grown] = np.minimum(low, np.floor(ink.min(axis=0) - 0.5 + 1e-6))[grown]
        high[grown] = np.maximum(high, np.ceil(ink.max(axis=0) + 0.5 - 1e-6))[grown]
    back = np.linalg.inv(moved) @ np.array([[1, 0, low[0]], [0, 1, low[1]], [0, 0, 1]])
    between_centres = back[:2].copy()  # OpenCV counts from the centre of the first pixel
    between_centres[:, 2] += back[:2, :2] @ (0.5, 0.5) - 0.5
    width, height = (high - low).astype(int).tolist()
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(np.ascontiguousarray(pixels), between_centres, (width, height), flags=flags), back


def _edges(pixels: np.ndarray) -> np.ndarray:
    """[N, (right, up)] edges of the simplified inner and outer contours, all pointing upwards."""
    contours, _ = cv2.findContours(ink_mask(pixels), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    polygons = [cv2.approxPolyDP(contour, _TOLERANCE_PX, True).reshape(-1, 2) for contour in contours]
    if not polygons:
        return np.zeros((0, 2))
    corners = np.concatenate(polygons)
    ends = np.cumsum([len(polygon) for polygon in polygons])
    following = np.arange(1, len(corners) + 1)
    following[ends - 1] = np.append(0, ends[:-1])
    edges = (corners[following] - corners) * (1.0, -1.0)
    edges = edges[np.abs(edges[:, 1]) > 1]  # shorter ones show the pixel grid, not the writing
    return edges * np.sign(edges[:, 1:])


def _trimmed_mean(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    bounds = np.append(0, np.cumsum(weights[order])) / weights.sum()
    kept = np.diff(np.clip(bounds, _OUTLIER_SHARE, 1 - _OUTLIER_SHARE))
    return float(np.average(values[order], weights=kept))
