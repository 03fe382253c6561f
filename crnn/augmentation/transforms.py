"""Our own albumentations transforms. Lines are [H, W] uint8 with background 0."""

import math
from typing import Any

import albumentations
import cv2
import numpy as np

_DARK_INK = 160
_BAND_WIDTHS = (0.1, 0.6)  # in line heights: from a stroke to about two letters


def _smooth_noise(
    rng: np.random.Generator, shape: tuple[int, int], spacing_px: float, deviation: float, width_scale: float = 1.0
) -> np.ndarray:
    """[H, W] float32, interpolated between normal values at control points `spacing_px` apart."""
    (height, width), across_px = shape, spacing_px * width_scale
    points = rng.normal(0, deviation, (int(height / spacing_px) + 2, int(width / across_px) + 2))
    to_points = np.array([[1 / across_px, 0, 0], [0, 1 / spacing_px, 0]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(points.astype(np.float32), to_points, (width, height), flags=flags)


class _Transform(albumentations.ImageOnlyTransform):
    strength = width_scale = 1.0  # for pickles that lack them

    def __init__(self, strength: float = 1.0, width_scale: float = 1.0, p: float = 1.0) -> None:
        super().__init__(p=p)
        self.strength, self.width_scale = strength, width_scale


class _Remap(_Transform):
    """Subclasses give, for every output pixel, the place in the input that it shows."""

    def apply(self, img: np.ndarray, source_x: np.ndarray, source_y: np.ndarray, **params: Any) -> np.ndarray:
        return cv2.remap(img, source_x, source_y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT)


class GridWarp(_Remap):
    """Wigington's random grid warp: control points move at random and the image follows."""

    def __init__(self, spacing_px: float, deviation_px: float, p: float = 1.0) -> None:
        super().__init__(p=p)
        self.spacing_px = spacing_px
        self.deviation_px = deviation_px

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        shape = params["shape"][:2]
        y, x = np.indices(shape, dtype=np.float32)
        return {
            "source_x": x + _smooth_noise(self.random_generator, shape, self.spacing_px, self.deviation_px),
            "source_y": y + _smooth_noise(self.random_generator, shape, self.spacing_px, self.deviation_px),
        }


class HandVariation(_Remap):
    """Stretch, shear, tilt, shift and grid warp in one resampling. The width changes so that no letter is cut."""

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        height, width = params["shape"][:2]
        rng = self.random_generator
        stretch, zoom, shear, tilt, shift = (rng.uniform(-1, 1, 5) * self.strength).tolist()
        stretch, zoom, shear = float(np.exp(0.2 * stretch)), float(np.exp(0.15 * zoom)), 0.4 * shear
        shape = (height, max(1, round(width * stretch + abs(shear) * height / 2)))
        x = np.arange(shape[1], dtype=np.float32)[None, :] - (shape[1] - 1) / 2  # [1, W] from the centre
        y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2  # [H, 1]
        rise = 0.06 * height * (shift + tilt * x / max(shape[1] / 2, height))
        spacing, deviation = height / 3, height * 0.03 * self.strength
        return {
            "source_x": (x + shear * y) / stretch + (width - 1) / 2 + _smooth_noise(rng, shape, spacing, deviation),
            "source_y": (y + rise) / zoom + (height - 1) / 2 + _smooth_noise(rng, shape, spacing, deviation),
        }


class HandDrift(_Remap):
    """Size, slant and baseline wander along the line, as when a writer runs out of room. With a light grid warp.

    The width follows from `batch_seed`, which the call gives beside the image. A line that is narrowed by
    `width_scale` moves as it would in its own proportions.
    """

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        height, width = params["shape"][:2]
        rng, strength, across = self.random_generator, self.strength, self.width_scale
        stretch = np.exp(strength * np.random.default_rng(data["batch_seed"]).uniform(-0.23, 0.13))
        zoom, shear, shift = (strength * rng.uniform(-1, 1, 3)).tolist()
        added = 0.1 * abs(shear) * height * across  # on each side, so that no leaning letter is cut
        shape = (height, max(1, round((width + 2 * added) * stretch)))
        crowding, lean, rise = (_smooth_noise(rng, (1, shape[1]), 2 * height, strength, across) for _ in range(3))
        steps = np.exp(0.27 * crowding)  # [1, W]
        steps *= (width + 2 * added) / steps.sum()
        size = np.exp(0.1 * crowding - 0.15 * zoom)  # [1, W]
        y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2  # [H, 1] from the centre
        # In place, since passes over [H, W] are most of the time.
        source_x = _smooth_noise(rng, shape, height / 3, 0.021 * height * strength * across, across)
        source_x += steps.cumsum(axis=1) - steps / 2 - 0.5 - added
        source_x += y * ((0.4 * shear + 0.12 * lean) * across)
        source_y = _smooth_noise(rng, shape, height / 3, 0.021 * height * strength, across)
        source_y += height * (0.06 * shift + 0.035 * rise) * size + (height - 1) / 2
        source_y += y * size
        return {"source_x": source_x, "source_y": source_y}

    def apply(self, img: np.ndarray, source_x: np.ndarray, source_y: np.ndarray, **params: Any) -> np.ndarray:
        moved = super().apply(img, source_x, source_y)
        if self.width_scale == 1:
            return moved
        # Interpolation blurs by a sixth of a square pixel, which is more of a narrowed stroke. This takes back the
        # difference, since a network that is trained on softened lines misreads the crisp ones.
        excess = (1 - self.width_scale**2) / 12
        return cv2.filter2D(moved, -1, np.array([[-excess, 1 + 2 * excess, -excess]]))


class Fading(_Transform):
    """Patches of paler ink, in which hairlines break."""

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        shape, rng, levels = params["shape"][:2], self.random_generator, 90 * self.strength
        lost = _smooth_noise(rng, shape, shape[0] / 6, levels, self.width_scale)
        lost += rng.uniform(0, levels)
        return {"lost": lost.clip(0, 220, out=lost)}

    def apply(self, img: np.ndarray, lost: np.ndarray, **params: Any) -> np.ndarray:
        if (darkest := int(img.max())) < _DARK_INK:
            lost = lost * (darkest / 255)  # or a faint line would vanish
        levels = cv2.convertScaleAbs(lost)
        return cv2.divide(cv2.subtract(img, levels), cv2.convertScaleAbs(levels, alpha=-0.7, beta=255), scale=255)


class StrokeWeight(_Transform):
    """Thicker or thinner strokes, by up to about `strength` pixels."""

    def get_params(self) -> dict[str, Any]:
        return {"amount": self.strength * self.py_random.uniform(-0.6, 1.0)}

    def apply(self, img: np.ndarray, amount: float, **params: Any) -> np.ndarray:
        reach_px = max(1, math.ceil(abs(amount)))
        changed = (cv2.dilate if amount > 0 else cv2.erode)(img, np.ones((reach_px + 1, reach_px + 1), np.uint8))
        return cv2.addWeighted(img, 1 - abs(amount) / reach_px, changed, abs(amount) / reach_px, 0)


def masked(pixels: np.ndarray, share: float, width_scale: float, rng: np.random.Generator) -> np.ndarray:
    """A copy with upright bands of noise over about `share` of its columns.

    The network must then read some letters from their neighbours. Noise tells it that they are hidden, not absent.
    """
    height, width = pixels.shape
    narrowest, widest = (each * height * width_scale for each in _BAND_WIDTHS)
    # Bands overlap, and may reach in from beyond either edge.
    count = rng.poisson(-math.log1p(-share) * (width + widest) / ((narrowest + widest) / 2))
    result = pixels.copy()
    for start, size in zip(rng.uniform(-widest, width, count), rng.uniform(narrowest, widest, count), strict=True):
        band = result[:, max(0, round(start)) : max(0, round(start + size))]
        band[:] = rng.integers(0, 256, band.shape, np.uint8)
    return result
