"""Running a network on prepared lines, whichever library holds it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from crnn.batching.buckets import sorted_batches
from crnn.batching.padding import PaddedLines, pad_lines
from crnn.models.architecture import FrameGrid

# Padded widths are rounded up, because the libraries build and keep a plan for every new shape.
WIDTH_MULTIPLE_PX = 32


class Network(Protocol):
    grid: FrameGrid
    batch_pixels: int  # how large a batch suits the device

    def __call__(self, batch: PaddedLines) -> tuple[np.ndarray, np.ndarray]:
        """[B, T, classes] log-probabilities and [B] frame counts."""


def frame_log_probs(network: Network, lines: Sequence[np.ndarray]) -> list[np.ndarray]:
    """[T, classes] log-probabilities for each line of [H, W] prepared pixels, in order."""
    if not lines:
        return []
    min_width = network.grid.min_width_px()
    max_columns = network.batch_pixels // lines[0].shape[0]
    results = {}
    for batch in sorted_batches([line.shape[1] for line in lines], max_columns):
        log_probs, lengths = network(pad_lines([lines[index] for index in batch], min_width, WIDTH_MULTIPLE_PX))
        for index, frames, length in zip(batch, log_probs, lengths, strict=True):
            results[index] = frames[:length]
    return [results[index] for index in range(len(lines))]
