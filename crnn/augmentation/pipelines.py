"""The augmentations by name."""

import albumentations
import numpy as np

from crnn.augmentation.transforms import Fading, GridWarp, HandDrift, HandVariation, StrokeWeight
from crnn.errors import InputError

_GRID_WARP_HEIGHT_PX = 80  # the lowest height that the published spacing and deviation were used at


class Augmenter:
    """Distorts prepared lines. The result depends on the line and the seeds alone."""

    def __init__(self, kind: str, height_px: int, words: bool = False) -> None:
        """`kind` is none, grid_warp, affine, both, compact or drift. Affine moves `words` further than lines."""
        scale = min(1.0, height_px / _GRID_WARP_HEIGHT_PX)
        grid_warp = GridWarp(spacing_px=25 * scale, deviation_px=3 * scale)
        degrees, across = (5.0, 0.05) if words else (2.5, 0.02)
        affine = albumentations.Affine(
            scale=(0.95, 1.05),
            keep_ratio=False,
            rotate=(-degrees, degrees),
            translate_percent={"x": (-across, across), "y": (-0.05, 0.05)},
            shear={"x": (-5, 5), "y": (0, 0)},
            fill=0,
            p=1,
        )
        pipelines = {
            "none": [],
            "grid_warp": [grid_warp],
            "affine": [affine],
            "both": [grid_warp, affine],
            "compact": [HandVariation(), StrokeWeight(p=0.7)],
            "drift": [HandDrift(p=1), StrokeWeight(p=0.7), Fading(p=0.5)],
        }
        if kind not in pipelines:
            raise InputError(f"There is no augmentation {kind!r}. Choose from {', '.join(pipelines)}.")
        self._pipeline = albumentations.Compose(pipelines[kind])

    def __call__(self, pixels: np.ndarray, *seeds: int, batch_seed: int | None = None) -> np.ndarray:
        """A distorted copy of [H, W] uint8 pixels with background 0.

        `drift` stretches all lines with one `batch_seed` alike, so that their batch needs no more padding.
        """
        # albumentations ignores global seeds and repeats itself in workers, so each call is seeded.
        own, fallback = np.random.SeedSequence(seeds).generate_state(2).tolist()
        self._pipeline.set_random_seed(own)
        return self._pipeline(image=pixels, batch_seed=fallback if batch_seed is None else batch_seed)["image"]
