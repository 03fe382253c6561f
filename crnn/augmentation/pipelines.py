"""The augmentations by name."""

import albumentations
import numpy as np

from crnn.augmentation.transforms import GridWarp, HandVariation, StrokeWeight
from crnn.errors import InputError

_GRID_WARP_HEIGHT_PX = 80  # the lowest height that the published spacing and deviation were used at


class Augmenter:
    """Distorts prepared lines. The result depends on the line and the seeds alone."""

    def __init__(self, kind: str, height_px: int, words: bool = False) -> None:
        """`kind` is none, grid_warp, affine, both or compact. Affine moves `words` further than lines."""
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
        }
        if kind not in pipelines:
            raise InputError(f"There is no augmentation {kind!r}. Choose from {', '.join(pipelines)}.")
        self._pipeline = albumentations.Compose(pipelines[kind])

    def __call__(self, pixels: np.ndarray, *seeds: int) -> np.ndarray:
        """A distorted copy of [H, W] uint8 pixels with background 0."""
        # albumentations ignores global seeds and repeats itself in workers, so each call is seeded.
        self._pipeline.set_random_seed(int(np.random.SeedSequence(seeds).generate_state(1)[0]))
        return self._pipeline(image=pixels)["image"]
