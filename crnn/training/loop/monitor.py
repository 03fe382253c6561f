"""What a person watching a run sees: TensorBoard, a progress bar and one line per epoch."""

import logging
import sys
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning import Callback, Trainer
from rich import progress as bars
from rich.console import Console
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from torch.utils.tensorboard import SummaryWriter

from crnn.evaluation.summary import rates_phrase
from crnn.formats.yaml_files import read_yaml
from crnn.training.loop.callbacks import Progress
from crnn.training.loop.run_folder import CONFIG_NAME
from crnn.training.loop.task import Task
from crnn.training.settings.config import Budget
from crnn.training.settings.config_files import flattened

logger = logging.getLogger(__name__)

_PICTURE_INTERVAL_S = 30  # pictures are most of an event file's size


def _settings_summary(folder: Path) -> Any:
    """For the HParams tab. It names no columns, since TensorBoard would take one run's list for all of them."""
    settings = flattened(read_yaml(folder / CONFIG_NAME))
    shown = {key: value if isinstance(value, int | float) else str(value) for key, value in settings.items()}
    return hparams_pb(shown, trial_id=str(folder))


def record_results(folder: Path, rates: dict[str, float]) -> None:
    """The finished model's, which the HParams tab shows beside the settings."""
    with SummaryWriter(str(folder)) as writer:
        for tag, rate in rates.items():
            writer.add_scalar(tag, rate)


class ConsoleLog(Callback):
    """A progress bar, and one line for each epoch. It keeps the epoch's figures."""

    def __init__(self, progress: Progress, unit: str, show_bar: bool) -> None:
        self._progress, self._unit = progress, unit
        columns = (bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TaskProgressColumn())
        self._show_bar = show_bar and sys.stderr.isatty()
        self._bar = bars.Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("Training", total=None)

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        self._bar.update(self._task, total=None if self._progress.plan.budget == Budget() else 1)
        if self._show_bar and trainer.is_global_zero:
            self._bar.start()

    def on_train_epoch_start(self, *_: Any) -> None:
        self.losses: list[float] = []
        self.lines_per_s = 0.0
        self._epoch = self._progress.run.epoch + 1
        self._line_count = self._stretched = 0
        self._started_at = time.monotonic()
        self._scores = self._source_scores = ""

    def on_train_batch_end(self, trainer: Trainer, _: Any, outputs: Any, batch: Any, index: int) -> None:
        self.losses.append(self._progress.loss)
        self._line_count += len(batch.ids)
        self._stretched += outputs.get("stretched", 0)
        self.lines_per_s = self._line_count * trainer.world_size / (time.monotonic() - self._started_at)
        description = f"epoch {self._epoch}  loss {np.mean(self.losses[-20:]):.2f}"
        self._bar.update(self._task, description=description, completed=self._progress.used_share())

    def on_validation_end(self, _: Any, module: Any) -> None:
        self._scores = "  valid " + rates_phrase(module.rates)
        if module.source_rates:
            rates = "  ".join(f"{name} {rate:.2%}" for name, rate in module.source_rates.items())
            self._source_scores = f"{next(iter(module.rates)).upper()} by source: {rates}"

    def on_train_epoch_end(self, *_: Any) -> None:
        stretched = f"  {self._stretched} stretched" if self._stretched else ""
        elapsed = timedelta(seconds=round(self._progress.run.elapsed_s))
        figures = f"loss {np.mean(self.losses):.3f}  {self.lines_per_s:.1f} {self._unit}/s{self._scores}{stretched}"
        logger.info(f"epoch {self._epoch:3d}  {elapsed}  {figures}")
        if self._source_scores:
            logger.info(f"           {self._source_scores}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class TensorBoardLog(Callback):
    """Rank 0's curves and pictures. It comes after the `ConsoleLog` whose figures it shares."""

    def __init__(self, progress: Progress, epoch: ConsoleLog, task: Task, folder: Path) -> None:
        self._run, self._epoch, self._task, self._folder = progress.run, epoch, task, folder
        self._writer: SummaryWriter | None = None
        self._pictured_at: dict[str, float] = {}

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        if trainer.is_global_zero:
            # Events after the checkpoint that a run resumes from are void.
            self._writer = SummaryWriter(str(self._folder), purge_step=self._run.step + 1, flush_secs=10)
            self._writer.file_writer.add_summary(_settings_summary(self._folder))  # type: ignore[attr-defined]

    def on_train_epoch_start(self, *_: Any) -> None:
        self._scalars(self._task.figures())

    def on_train_batch_end(self, trainer: Trainer, _: Any, __: Any, batch: Any, index: int) -> None:
        interval = trainer.log_every_n_steps or 20  # type: ignore[attr-defined]
        if self._run.step == 1 or (self._run.step and self._run.step % interval == 0):
            rate = trainer.optimizers[0].param_groups[0]["lr"]
            self._scalars({"train/loss": np.mean(self._epoch.losses[-interval:]), "train/learning_rate": rate})
        if index == 0 and self._writer and self._picture_is_due("train/augmented"):
            picture = self._task.batch_picture(batch)
            self._writer.add_image("train/augmented", picture, self._run.step, dataformats="HWC")

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        self._scalars({f"valid/{name}": rate for name, rate in module.rates.items()})
        main = next(iter(module.rates))
        self._scalars({f"valid_{main}/{name}": rate for name, rate in module.source_rates.items()})
        if (loss := getattr(module, "valid_loss", None)) is not None:
            self._scalars({"valid/loss": loss})
        if self._writer and (self._picture_is_due("valid") or trainer.should_stop):
            for tag, picture in self._task.validation_pictures(module):
                self._writer.add_image(tag, picture, self._run.step, dataformats="HWC")

    def on_train_epoch_end(self, *_: Any) -> None:
        epoch, speed = self._epoch, f"train/{self._task.unit}_per_second"
        self._scalars({"train/epoch_loss": np.mean(epoch.losses), speed: epoch.lines_per_s})

    def close(self) -> None:
        if self._writer:
            self._writer.close()

    def _scalars(self, values: dict[str, Any]) -> None:
        if self._writer:
            for tag, value in values.items():
                self._writer.add_scalar(tag, value, self._run.step)

    def _picture_is_due(self, tag: str) -> bool:
        if time.monotonic() - self._pictured_at.get(tag, -np.inf) < _PICTURE_INTERVAL_S:
            return False
        self._pictured_at[tag] = time.monotonic()
        return True
