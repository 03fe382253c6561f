"""The augmentations by name."""

import albumentations
import cv2
import numpy as np

from crnn.augmentation.settings import AugmentationConfig
from crnn.augmentation.transforms import Fading, GridWarp, HandDrift, HandVariation, StrokeWeight, masked
from crnn.errors import InputError

_GRID_WARP_HEIGHT_PX = 80  # the lowest height that the published spacing and deviation were used at


class Augmenter:
    """Distorts prepared lines. The result depends on the line and the seeds alone."""

    _masking = 0.0  # for pickles that lack it

    def __init__(
        self,
        kind: str | albumentations.BasicTransform | albumentations.BaseCompose,
        height_px: int,
        words: bool = False,
        width_scale: float = 1.0,
        *,
        warp_strength: float = 1.0,
        ink_strength: float = 1.0,
        masking: float = 0.0,
    ) -> None:
        """`kind` is none, grid_warp, affine, both, compact or drift, or any albumentations transform.

        Affine moves `words` further than lines. `width_scale` is the preprocessing's. The keywords are the
        `--augmentation.*` keys; the strengths leave a transform of your own as it is.
        """
        AugmentationConfig("none", warp_strength, ink_strength, masking)  # checks them
        scale = min(1.0, height_px / _GRID_WARP_HEIGHT_PX)
        grid_warp = GridWarp(spacing_px=25 * scale, deviation_px=3 * scale * warp_strength)

        def either_way(amount: float, around: float = 0.0) -> tuple[float, float]:
            return around - amount * warp_strength, around + amount * warp_strength

        affine = albumentations.Affine(
            scale=either_way(0.05, around=1.0),
            keep_ratio=False,
            rotate=either_way(5.0 if words else 2.5),
            translate_percent={"x": either_way(0.05 if words else 0.02), "y": either_way(0.05)},
            shear={"x": either_way(5), "y": (0, 0)},
            fill=0,
            p=1,
        )
        stroke_weight = StrokeWeight(ink_strength, p=0.7)
        pipelines = {
            "none": [],
            "grid_warp": [grid_warp],
            "affine": [affine],
            "both": [grid_warp, affine],
            "compact": [HandVariation(warp_strength), stroke_weight],
            "drift": [HandDrift(warp_strength, width_scale), stroke_weight, Fading(ink_strength, width_scale, 0.5)],
        }
        if isinstance(kind, albumentations.BasicTransform | albumentations.BaseCompose):
            self._pipeline = albumentations.Compose([kind])
        elif isinstance(kind, str) and kind in pipelines:
            self._pipeline = albumentations.Compose(pipelines[kind])
        else:
            raise InputError(
                f"There is no augmentation {kind!r}. Choose from {', '.join(pipelines)}, or give a transform of "
                "albumentations."
            )
        # Widening a line and narrowing it again takes twice as long as all of drift, which needs neither.
        self._width_scale = 1.0 if kind in ("none", "drift") else width_scale
        self._masking, self._band_scale = masking, width_scale

    def __call__(self, pixels: np.ndarray, *seeds: int, batch_seed: int | None = None) -> np.ndarray:
        """A distorted copy of [H, W] uint8 pixels with background 0.

        `drift` stretches all lines with one `batch_seed` alike, so that their batch needs no more padding.
        """
        # albumentations ignores global seeds and repeats itself in workers, so each call is seeded.
        own, fallback, _, for_bands = np.random.SeedSequence(seeds).generate_state(4).tolist()
        self._pipeline.set_random_seed(own)
        # Angles and distances are meant for writing in its own proportions.
        natural = _stretched(pixels, 1 / self._width_scale)
        distorted = self._pipeline(image=natural, batch_seed=fallback if batch_seed is None else batch_seed)["image"]
        if not (isinstance(distorted, np.ndarray) and distorted.dtype == np.uint8 and distorted.ndim == 2):
            raise InputError(
                f"An augmentation must return a grey uint8 array, and this one gave {distorted.dtype} of shape "
                f"{list(distorted.shape)}. Leave out Normalize, ToTensorV2 and colour."
            )
        result = _stretched(_at_height(distorted, len(pixels)), self._width_scale)
        if self._masking:
            return masked(result, self._masking, self._band_scale, np.random.default_rng(for_bands))
        return result


def _stretched(pixels: np.ndarray, across: float) -> np.ndarray:
    """Lanczos keeps strokes sharp there and back. A network trained on softened lines misreads the crisp ones."""
    if across == 1:
        return pixels
    size = (max(1, round(pixels.shape[1] * across)), len(pixels))
    return cv2.resize(pixels, size, interpolation=cv2.INTER_LANCZOS4)


def _at_height(pixels: np.ndarray, height_px: int) -> np.ndarray:
    if height_px == len(pixels):
        return pixels
    size = (max(1, round(pixels.shape[1] * height_px / len(pixels))), height_px)
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA if height_px < len(pixels) else cv2.INTER_LINEAR)
