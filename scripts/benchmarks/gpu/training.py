"""The speed of training from files, beside the same network and batches in plain PyTorch."""

import gc
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import cycle
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from torch.autograd import DeviceType
from torch.profiler import ProfilerActivity, profile

from crnn.training import train
from crnn.training.lines.datamodule import TrainingBatch
from crnn.training.settings.config import TrainConfig
from scripts.benchmarks.gpu.job import NETWORKS, Job, Row
from scripts.benchmarks.gpu.part import attempted
from scripts.benchmarks.plain import PlainNetwork, training_step

_TIMED_S = 4
_WARM_UP_STEPS = 30  # in which cuDNN meets most shapes
_KEPT_BATCHES = 10
_PROFILED_STEPS = 3


def rows(job: Job) -> Iterator[Row]:
    runs: list[tuple[str, str, dict[str, Any]]] = [("puigcerver", "fast", {})]  # first, since time may run out
    runs += [(name, recipe, {}) for name in NETWORKS for recipe in ("fast", "thesis") if (name, recipe, {}) not in runs]
    if not job.is_small:
        runs.append(("puigcerver", "fast", {"trainer.benchmark": True}))
    for number, (preset, recipe, changes) in enumerate(runs):
        name = ", ".join([preset, recipe, *changes])
        config = job.config(f"training-{number}", preset, recipe, changes | {"trainer.limit_val_batches": 0})
        yield attempted(name, partial(_timed, job, name, config))


class _Measured(Exception):
    """Ends the run before it is scored."""


class _Stopwatch(Callback):
    """Warms up, times steps with all that lies between them, and then profiles a few, which slows the host."""

    def __init__(self, job: Job) -> None:
        self.batches: list[TrainingBatch] = []
        self.lines_per_s = self.busy_s_for_a_line = 0.0
        self._job, self._script = job, self._steps()

    def on_train_batch_end(self, trainer: Trainer, module: Any, outputs: Any, batch: TrainingBatch, index: int) -> None:
        self._batch, self.alphabet = batch, module.alphabet
        next(self._script)

    def _steps(self) -> Iterator[None]:
        """Each `yield` waits for the next step."""
        job, lines = self._job, 0
        for _ in range(0 if job.is_small else _WARM_UP_STEPS):
            yield
        started_at = job.clock()
        while not lines or (not job.is_small and time.perf_counter() - started_at < _TIMED_S):
            yield
            lines += len(self._batch.ids)
            if len(self.batches) < _KEPT_BATCHES:
                self.batches.append(self._batch)
        self.lines_per_s, lines = lines / (job.clock() - started_at), 0
        with profile(activities=[ProfilerActivity.CPU if job.is_small else ProfilerActivity.CUDA]) as profiler:
            for _ in range(1 if job.is_small else _PROFILED_STEPS):
                yield
                lines += len(self._batch.ids)
            job.clock()
        kind = DeviceType.CPU if job.is_small else DeviceType.CUDA
        spans = [(each.time_range.start, each.time_range.end) for each in profiler.events() if each.device_type == kind]
        self.busy_s_for_a_line = covered(spans) * 1e-6 / lines
        raise _Measured


def covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union, since kernels of several streams overlap."""
    total, reached = 0.0, float("-inf")
    for start, end in sorted(spans):
        total, reached = total + max(0.0, end - max(start, reached)), max(reached, end)
    return total


def _timed(job: Job, name: str, config: TrainConfig) -> Row:
    watch = _Stopwatch(job)
    _peak_gb(job)
    with suppress(_Measured):
        train(config, callbacks=[watch])
    figures: dict[str, Any] = {"batch": len(watch.batches[0].ids), "lines/s": round(watch.lines_per_s, 1)}
    figures |= {"busy": f"{watch.busy_s_for_a_line * watch.lines_per_s:.0%}", "peak GB": _peak_gb(job)}
    plain = _plain_lines_per_s(job, config, watch)
    figures |= {"plain lines/s": round(plain, 1), "plain GB": _peak_gb(job)}
    return Row(name, figures | {"times plain": round(watch.lines_per_s / plain, 2)})


def _plain_lines_per_s(job: Job, config: TrainConfig, watch: _Stopwatch) -> float:
    """Its batches lie ready on the device, which favours it."""
    network = PlainNetwork(config.model.architecture, config.preprocessing.height_px, watch.alphabet.class_count)
    step, lines = training_step(network.to(job.device)), 0
    batches = [
        (each.images, each.widths, [torch.tensor(watch.alphabet.encode(text)) for text in each.texts])
        for each in watch.batches
    ]
    for batch in () if job.is_small else batches:
        step(*batch)
    started_at = job.clock()
    for batch in cycle(batches):
        step(*batch)
        lines += len(batch[1])
        if job.is_small or time.perf_counter() - started_at > _TIMED_S / 2:
            break
    return lines / (job.clock() - started_at)


def _peak_gb(job: Job) -> float | None:
    """On the GPU, since the last call."""
    if job.is_small:
        return None
    peak = torch.cuda.max_memory_allocated()
    gc.collect()
    torch.cuda.reset_peak_memory_stats()
    return round(peak * 1e-9, 2)
