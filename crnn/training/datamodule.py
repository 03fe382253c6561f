"""The Lightning datamodule, which serves every corpus."""

import signal
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import cv2
import numpy as np
from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader

from crnn.batching.buckets import Batches, share_of_rank, shuffled_batches, sorted_batches
from crnn.training.budget import RunState
from crnn.training.config import TrainConfig
from crnn.training.lines import Lines
from crnn.training.signals import STOP_SIGNALS

_VALIDATION_PIXELS = 4_000_000  # handed over at once; the network cuts them to suit its device


@dataclass(frozen=True)
class Placement:
    """This process's place in the run."""

    rank: int = 0
    rank_count: int = 1
    workers: int = 0


class LineDataModule(LightningDataModule):
    """An epoch's batches follow from the seed and the epoch alone, so a resumed run meets the same ones."""

    def __init__(self, lines: Lines, config: TrainConfig, state: RunState, placement: Placement) -> None:
        super().__init__()
        self.lines = lines
        self._config = config
        self._state = state
        self._placement = placement
        self.batches_in_epoch = len(self.epoch_batches(state.epoch))

    def epoch_batches(self, epoch: int) -> Batches:
        """This rank's share, as positions in `lines`."""
        config, train = self._config, self.lines.train
        max_columns = config.batch.max_pixels // config.preprocessing.height_px
        rng = np.random.default_rng([config.seed, epoch])
        batches = shuffled_batches(self.lines.cache.widths[train], config.batch.size, max_columns, rng)
        own = share_of_rank(batches, self._placement.rank, self._placement.rank_count, repeat=True)
        # Lightning would count this limit from the point of resuming.
        limit = config.trainer.get("limit_train_batches") or 1.0
        count = limit if isinstance(limit, int) else max(1, int(limit * len(own)))
        return [[train[index] for index in batch] for batch in own[:count]]

    def train_dataloader(self) -> DataLoader:
        batches = self.epoch_batches(self._state.epoch)
        self.batches_in_epoch = len(batches)
        make_batch = partial(self.lines.training_batch, epoch=self._state.epoch)
        return _loader(batches[self._state.batch :], make_batch, self._placement.workers)

    def val_dataloader(self) -> DataLoader:
        """Lists of positions. Each line comes once; a rank with too few gets empty lists, to keep in step."""
        valid = self.lines.valid
        widths = self.lines.cache.widths[valid]
        rank_count = self._placement.rank_count
        max_columns = min(_VALIDATION_PIXELS // self._config.preprocessing.height_px, widths.sum() // rank_count)
        own = share_of_rank(sorted_batches(widths, max_columns), self._placement.rank, rank_count, repeat=False)
        return _loader([[valid[index] for index in batch] for batch in own], list, workers=0)


def _loader(batches: Any, make_batch: Callable[[list[int]], Any], workers: int) -> DataLoader:
    return DataLoader(
        batches, batch_size=None, collate_fn=make_batch, num_workers=workers, worker_init_fn=_start_worker
    )


def _start_worker(_: int) -> None:
    cv2.setNumThreads(0)
    # Terminals and schedulers signal every process, but the trainer needs its workers until it has saved.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
