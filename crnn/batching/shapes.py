"""Batches in a few shapes. cuDNN plans and tunes its kernels for each new one, and a compiler starts again."""

import math
from dataclasses import dataclass

import numpy as np

from crnn.batching.buckets import Batches

MOST_SHAPES = 16
_NOISE = 0.03  # on the widths, which gives a line other neighbours in every epoch
_STRETCH = (0.85, 1.15)  # what the usual augmentation does to a width


def full_batches(widths: np.ndarray, size: int, rng: np.random.Generator) -> Batches:
    """Batches of exactly `size` lines of similar width, in random order. A few lines come twice, to fill them."""
    lines = np.resize(rng.permutation(len(widths)), math.ceil(len(widths) / size) * size)
    order = lines[np.argsort(widths[lines] * rng.uniform(1 - _NOISE, 1 + _NOISE, len(lines)))]
    return rng.permutation(order.reshape(-1, size)).tolist()


@dataclass(frozen=True)
class BatchWidths:
    """What batches are padded to. Each is the same share wider than the one before, and so adds as little padding."""

    widths_px: tuple[int, ...]

    @classmethod
    def for_lines(cls, widths: np.ndarray, size: int, multiple_px: int) -> "BatchWidths":
        narrowest_batch = np.sort(widths)[:size].max()
        usual = np.geomspace(narrowest_batch * _STRETCH[0], widths.max() * _STRETCH[1], MOST_SHAPES - 1)
        spare = 1.5 * usual[-1]  # for a stronger augmentation
        return cls(tuple(sorted({math.ceil(width / multiple_px) * multiple_px for width in (*usual, spare)})))

    def fitting(self, width_px: int) -> int:
        """A transform of the user's may outgrow them all, and then gets a multiple of the widest."""
        widest = self.widths_px[-1]
        return next((each for each in self.widths_px if each >= width_px), math.ceil(width_px / widest) * widest)
