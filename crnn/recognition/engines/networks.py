"""Running a network on prepared lines, whichever library holds it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from crnn.batching.buckets import sorted_batches
from crnn.batching.padding import PaddedLines, pad_lines
from crnn.models.architecture import FrameGrid

# Padded widths are rounded up, because the libraries build and keep a plan for every new shape.
WIDTH_MULTIPLE_PX = 32


class Network(Protocol):
    grid: FrameGrid
    batch_pixels: int  # how large a batch suits the device

    @property
    def workers(self) -> Executor | None:
        """Where batches run side by side."""

    @property
    def preparers(self) -> Executor | None:
        """Where its lines are prepared."""

    def __call__(self, batch: PaddedLines) -> tuple[np.ndarray, np.ndarray]:
        """[B, T, classes] log-probabilities and [B] frame counts."""


def frame_log_probs(network: Network, lines: Sequence[np.ndarray]) -> list[np.ndarray]:
    """[T, classes] log-probabilities for each line of [H, W] prepared pixels, in order."""
    return list(started_log_probs(network, lines))


def started_log_probs(network: Network, lines: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    """The same, but the network's workers begin at once, and the caller is free until it asks for the first."""
    outputs = _log_probs(network, lines)
    next(outputs)
    return outputs


def _log_probs(network: Network, lines: Sequence[np.ndarray]) -> Iterator[Any]:
    """None comes first, once the work is handed out. What has not begun is withdrawn if the iterator is dropped."""

    def run(batch: list[int]) -> dict[int, np.ndarray]:
        padded = pad_lines([lines[index] for index in batch], network.grid.min_width_px(), WIDTH_MULTIPLE_PX)
        return {index: frames[:length] for index, frames, length in zip(batch, *network(padded), strict=True)}

    max_columns = network.batch_pixels // lines[0].shape[0] if lines else 0
    batches = sorted_batches([line.shape[1] for line in lines], max_columns)
    jobs = []
    with suppress(RuntimeError):  # pools close when the main thread ends, and another may still be reading
        if len(batches) > 1 and (workers := network.workers):
            jobs = [workers.submit(run, batch) for batch in batches]
    try:
        yield None
        found = (job.result() for job in jobs) if jobs else map(run, batches)
        results = {index: frames for batch in found for index, frames in batch.items()}
    finally:
        for job in jobs:
            job.cancel()
    yield from (results[index] for index in range(len(lines)))
