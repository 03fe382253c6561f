"""Which batches each rank gets, and when."""

import atexit
import math
import os
import signal
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any
from weakref import WeakSet

import cv2
import numpy as np
import torch
from pytorch_lightning import Trainer
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from crnn.batching.buckets import Batches, share_of_rank, with_count
from crnn.cores import job_cores
from crnn.training.loop.trainer import STOP_SIGNALS

_MOST_WORKERS = 8  # each keeps two batches in shared memory


class RankBatches(DistributedSampler):
    """This rank's batches. Lightning would deal out those of any other kind of sampler again."""

    def __init__(self, batches: Batches) -> None:
        super().__init__([], num_replicas=1, rank=0, shuffle=False)  # type: ignore[arg-type]
        self._batches = batches

    def _keys(self) -> list[Any]:
        # Each line comes once. A rank with too few batches gets empty ones, to keep in step.
        return share_of_rank(self._batches, *rank_and_count(), repeat=False)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys())

    def __len__(self) -> int:
        return len(self._keys())


class EpochBatches(RankBatches):
    """An epoch's batches follow from the seed and the epoch alone, so a resumed run meets the same ones."""

    def __init__(self, shuffled: Callable[[int], Batches], widths: np.ndarray) -> None:
        """`shuffled` gives an epoch's batches, whose numbers are places in `widths`."""
        super().__init__([])
        self._shuffled, self._widths = shuffled, widths
        self.restrict(1.0, (0, 0))
        self.begin(0)

    def restrict(self, limit: int | float, resumed_at: tuple[int, int]) -> None:
        """`limit` is a count or a share of each epoch, where Lightning's own would count from the point of resuming.

        `resumed_at` is an epoch, and how many of its batches are done.
        """
        self.limit, self.resumed_at = limit, resumed_at

    def begin(self, epoch: int) -> None:
        """Lightning asks a loader for its length once, so later epochs are cut into as many batches as this one."""
        self.epoch, self._count = epoch, len(self._shuffled(epoch))

    def count_in(self, epoch: int, rank_count: int) -> int:
        """One rank's batches, if the loader begins with this epoch."""
        return self._limited(math.ceil(len(self._shuffled(epoch)) / rank_count))

    def _limited(self, count: int) -> int:
        return min(self.limit, count) if isinstance(self.limit, int) else max(1, int(self.limit * count))

    def _keys(self) -> list[Any]:
        batches = with_count(self._shuffled(self.epoch), self._count, self._widths)
        own = share_of_rank(batches, *rank_and_count(), repeat=True)
        done = self.resumed_at[1] if self.resumed_at[0] == self.epoch else 0
        return [(self.epoch, batch) for batch in own[done : self._limited(len(own))]]


class _TrainingLoader(DataLoader):
    """Its workers ignore SIGTERM, which is how Python ends them at exit. So they are sent home before that."""

    def __iter__(self) -> Any:
        iterator = super().__iter__()
        if self.num_workers:
            _iterators.add(iterator)
        return iterator


_iterators: WeakSet[Any] = WeakSet()


@atexit.register
def _stop_workers() -> None:
    for iterator in list(_iterators):
        iterator._shutdown_workers()


def training_loader(
    dataset: Dataset, batches: EpochBatches, workers: int | None, trainer: Trainer | None
) -> DataLoader:
    on_gpu = trainer.strategy.root_device.type == "cuda" if trainer else torch.cuda.is_available()
    if workers is None:  # on the CPU a worker would only take its core from the network
        workers = usual_workers(trainer.num_devices if trainer else 1) if on_gpu else 0
    return _TrainingLoader(
        dataset,
        sampler=batches,
        collate_fn=itemgetter(0),
        num_workers=workers,
        persistent_workers=workers > 0,
        pin_memory=on_gpu,
        worker_init_fn=_start_worker,
    )


def loader_of(dataset: Dataset, batches: RankBatches) -> DataLoader:
    """The dataset makes whole batches, so the loader hands on one item at a time."""
    return DataLoader(dataset, sampler=batches, collate_fn=itemgetter(0))


def rank_and_count() -> tuple[int, int]:
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        return torch.distributed.get_rank(), torch.distributed.get_world_size()
    return 0, 1


def of_all_ranks(own: dict[Any, Any]) -> dict[Any, Any]:
    """Results by id. A mean of the ranks' rates would be another figure."""
    shares: list[Any] = [own] * rank_and_count()[1]
    if len(shares) > 1:
        torch.distributed.all_gather_object(shares, own)
    return {key: result for share in shares for key, result in share.items()}


def usual_workers(ranks_on_node: int) -> int:
    """One for each of this rank's cores, but the one that issues the GPU's work."""
    cores, of_task = job_cores(), os.environ.get("SLURM_CPUS_PER_TASK", "")
    is_one_of_tasks = of_task.isdecimal() and int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1
    own = min(cores, int(of_task)) if is_one_of_tasks else cores // ranks_on_node
    return min(max(own - 1, 0), _MOST_WORKERS)


def _start_worker(_: int) -> None:
    cv2.setNumThreads(0)
    # Terminals and schedulers signal every process, but the trainer needs its workers until it has saved.
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
