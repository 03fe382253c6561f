"""Lines of unequal width as one array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class PaddedLines:
    images: np.ndarray  # [B, 1, H, W] float32; 0 is background and padding, 1 is full ink
    widths: np.ndarray  # [B] int64


def pad_lines(lines: Sequence[np.ndarray], min_width_px: int = 1, multiple_px: int = 1) -> PaddedLines:
    """Pad prepared [H, W] pixels on the right. A line below `min_width_px` counts as being that wide."""
    widths = np.array([max(line.shape[1], min_width_px) for line in lines], dtype=np.int64)
    padded_width = -(-int(widths.max()) // multiple_px) * multiple_px
    images = np.zeros((len(lines), 1, lines[0].shape[0], padded_width), dtype=np.float32)
    for image, line in zip(images, lines, strict=True):
        np.divide(line, np.float32(255), out=image[0, :, : line.shape[1]])
    return PaddedLines(images, widths)
