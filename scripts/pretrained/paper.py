"""Ink as it looks in a line that was cut from a scan."""

import cv2
import numpy as np

from scripts.pretrained.writing import BASELINE_PX, HEIGHT_PX, X_HEIGHT_PX

_SCAN_HEIGHT_PX = 64


def scanned(ink: np.ndarray, neighbour: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Grey [H, W] uint8, dark on light. `neighbour` is another line's ink, which reaches in or shows through."""
    left, top, width, height = cv2.boundingRect((ink > 100).astype(np.uint8))
    other = np.roll(np.resize(neighbour.T, ink.shape[::-1]).T, rng.integers(200), axis=1)
    ink = ink.copy()
    if rng.random() < 0.3:
        spacing = int(rng.uniform(0.8, 1.1) * max(height, 3 * X_HEIGHT_PX))
        if spacing < HEIGHT_PX:
            np.maximum(ink[:-spacing], other[spacing:], out=ink[:-spacing])
            np.maximum(ink[spacing:], other[:-spacing, ::-1], out=ink[spacing:])
    if rng.random() < 0.12:
        rows = (BASELINE_PX + rng.integers(-1, 8, 2)).tolist()
        rule = cv2.line(np.zeros_like(ink), (0, rows[0]), (ink.shape[1], rows[1]), int(rng.uniform(60, 255)), 1)
        np.maximum(ink, rule, out=ink)
    if rng.random() < 0.1:
        np.maximum(ink, (cv2.blur(other[:, ::-1], (5, 5)) * rng.uniform(0.15, 0.4)).astype(np.uint8), out=ink)

    above, below, before, after = rng.integers(-1, 14, 4).tolist()
    ink = ink[max(top - above, 0) : top + height + below, max(left - before - 1, 0) : left + width + after + 1]
    slant, rows = rng.uniform(-0.25, 0.45), len(ink)
    sheared = np.array([[1, -slant, max(slant, 0) * rows], [0, 1, 0]])
    ink = cv2.warpAffine(ink, sheared, (ink.shape[1] + round(abs(slant) * rows), rows))
    scale = min(1, _SCAN_HEIGHT_PX / rows)
    levels = cv2.resize(ink, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32) / 255

    levels = cv2.GaussianBlur(levels, (5, 5), rng.uniform(0.3, 0.9))
    levels *= np.clip(1 + _blotches(levels.shape, 8, rng) * rng.uniform(0, 0.25), 0.4, 1.4) / max(levels.max(), 0.1)
    grain = rng.standard_normal(levels.shape, np.float32) * rng.uniform(0.005, 0.05)
    if rng.random() < 0.12:  # a bitonal scan
        return np.where(levels + grain > rng.uniform(0.22, 0.4), 0, 255).astype(np.uint8)
    stains = _blotches(levels.shape, 40, rng) * rng.uniform(0, 0.04)
    return np.clip(rng.uniform(190, 255) - rng.uniform(100, 200) * (levels + grain + stains), 0, 255).astype(np.uint8)


def _blotches(shape: tuple[int, ...], spacing_px: int, rng: np.random.Generator) -> np.ndarray:
    points = rng.standard_normal((shape[0] // spacing_px + 2, shape[1] // spacing_px + 2), np.float32)
    return cv2.resize(points, shape[::-1], interpolation=cv2.INTER_LINEAR)
