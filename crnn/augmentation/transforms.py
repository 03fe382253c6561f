"""Our own albumentations transforms. Lines are [H, W] uint8 with background 0."""

from typing import Any

import albumentations
import cv2
import numpy as np

_DARK_INK = 160


def _smooth_noise(rng: np.random.Generator, shape: tuple[int, int], spacing_px: float, deviation: float) -> np.ndarray:
    """[H, W] float32, interpolated between normal values at control points `spacing_px` apart."""
    height, width = shape
    points = rng.normal(0, deviation, (int(height / spacing_px) + 2, int(width / spacing_px) + 2))
    to_points = np.array([[1 / spacing_px, 0, 0], [0, 1 / spacing_px, 0]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(points.astype(np.float32), to_points, (width, height), flags=flags)


class _Remap(albumentations.ImageOnlyTransform):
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

    def __init__(self, strength: float = 1.0, p: float = 1.0) -> None:
        super().__init__(p=p)
        self.strength = strength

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

    The width follows from `batch_seed`, which the call gives beside the image.
    """

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        height, width = params["shape"][:2]
        rng = self.random_generator
        stretch = np.exp(np.random.default_rng(data["batch_seed"]).uniform(-0.23, 0.13))
        zoom, shear, shift = rng.uniform(-1, 1, 3).tolist()
        added = 0.1 * abs(shear) * height  # on each side, so that no leaning letter is cut
        shape = (height, max(1, round((width + 2 * added) * stretch)))
        crowding, lean, rise = (_smooth_noise(rng, (1, shape[1]), 2 * height, 1) for _ in range(3))  # [1, W]
        steps = np.exp(0.27 * crowding)
        steps *= (width + 2 * added) / steps.sum()
        x = steps.cumsum(axis=1) - steps / 2 - 0.5 - added  # [1, W]
        y = np.arange(height, dtype=np.float32)[:, None] - (height - 1) / 2  # [H, 1] from the centre
        down = (y + height * (0.06 * shift + 0.035 * rise)) * np.exp(0.1 * crowding - 0.15 * zoom)  # [H, W]
        warp_x, warp_y = (_smooth_noise(rng, shape, height / 3, 0.021 * height) for _ in range(2))
        return {"source_x": x + (0.4 * shear + 0.12 * lean) * y + warp_x, "source_y": down + (height - 1) / 2 + warp_y}


class Fading(albumentations.ImageOnlyTransform):
    """Patches of paler ink, in which hairlines break."""

    def get_params_dependent_on_data(self, params: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
        shape, rng = params["shape"][:2], self.random_generator
        return {"lost": np.clip(_smooth_noise(rng, shape, shape[0] / 6, 90) + rng.uniform(0, 90), 0, 220)}

    def apply(self, img: np.ndarray, lost: np.ndarray, **params: Any) -> np.ndarray:
        if (darkest := int(img.max())) < _DARK_INK:
            lost = lost * (darkest / 255)  # or a faint line would vanish
        return np.clip((img - lost) * (255 / (255 - 0.7 * lost)), 0, 255).astype(np.uint8)


class StrokeWeight(albumentations.ImageOnlyTransform):
    """Thicker or thinner strokes, by up to about a pixel."""

    def get_params(self) -> dict[str, Any]:
        return {"amount": self.py_random.uniform(-0.6, 1.0)}

    def apply(self, img: np.ndarray, amount: float, **params: Any) -> np.ndarray:
        changed = (cv2.dilate if amount > 0 else cv2.erode)(img, np.ones((2, 2), np.uint8))
        return cv2.addWeighted(img, 1 - abs(amount), changed, abs(amount), 0)
