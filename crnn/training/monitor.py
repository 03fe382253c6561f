"""What a person watching a run sees: TensorBoard, a progress bar and one line per epoch."""

import logging
import sys
import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from pytorch_lightning import Callback, Trainer
from rich import progress as bars
from rich.console import Console
from torch.utils.tensorboard import SummaryWriter
from torchvision.utils import make_grid

from crnn.text.direction import to_visual
from crnn.training.callbacks import Progress
from crnn.training.config import Budget
from crnn.training.datamodule import LineDataModule, TrainingBatch

logger = logging.getLogger(__name__)

_PICTURED_LINES = 6
_PICTURE_INTERVAL_S = 30  # pictures are most of an event file's size


class ConsoleLog(Callback):
    """A progress bar, and one line for each epoch. It keeps the epoch's figures."""

    def __init__(self, progress: Progress, show_bar: bool) -> None:
        self._progress = progress
        columns = (bars.TextColumn("{task.description}"), bars.BarColumn(), bars.TaskProgressColumn())
        self._show_bar = show_bar and sys.stderr.isatty()
        self._bar = bars.Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("Training", total=None)

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        self._bar.update(self._task, total=None if self._progress.budget == Budget() else 1)
        if self._show_bar and trainer.is_global_zero:
            self._bar.start()

    def on_train_epoch_start(self, *_: Any) -> None:
        self.losses: list[float] = []
        self.lines_per_s = 0.0
        self._epoch = self._progress.run.epoch + 1
        self._line_count = self._stretched = 0
        self._started_at = time.monotonic()
        self._scores = self._source_scores = ""

    def on_train_batch_end(self, trainer: Trainer, _: Any, outputs: Any, batch: TrainingBatch, index: int) -> None:
        self.losses.append(self._progress.loss)
        self._line_count += len(batch.ids)
        self._stretched += outputs["stretched"]
        self.lines_per_s = self._line_count * trainer.world_size / (time.monotonic() - self._started_at)
        description = f"epoch {self._epoch}  loss {np.mean(self.losses[-20:]):.2f}"
        self._bar.update(self._task, description=description, completed=self._progress.used_share())

    def on_validation_end(self, _: Any, module: Any) -> None:
        self._scores = f"  valid CER {module.score.cer:.2%}  WER {module.score.wer:.2%}"
        self._source_scores = "  ".join(f"{name} {score.cer:.2%}" for name, score in module.source_scores.items())

    def on_train_epoch_end(self, *_: Any) -> None:
        stretched = f"  {self._stretched} stretched" if self._stretched else ""
        elapsed = timedelta(seconds=round(self._progress.run.elapsed_s))
        figures = f"loss {np.mean(self.losses):.3f}  {self.lines_per_s:.1f} lines/s{self._scores}{stretched}"
        logger.info(f"epoch {self._epoch:3d}  {elapsed}  {figures}")
        if self._source_scores:
            logger.info(f"           CER by source: {self._source_scores}")

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class TensorBoardLog(Callback):
    """Rank 0's curves and pictures. It comes after the `ConsoleLog` whose figures it shares."""

    def __init__(self, progress: Progress, epoch: ConsoleLog, data: LineDataModule, folder: Path) -> None:
        self._run, self._epoch, self._data, self._folder = progress.run, epoch, data, folder
        self._writer: SummaryWriter | None = None
        self._pictured_at: dict[str, float] = {}

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        if trainer.is_global_zero:
            # Events after the checkpoint that a run resumes from are void.
            self._writer = SummaryWriter(str(self._folder), purge_step=self._run.step + 1, flush_secs=10)

    def on_train_batch_end(self, trainer: Trainer, _: Any, __: Any, batch: TrainingBatch, index: int) -> None:
        interval = trainer.log_every_n_steps or 20  # type: ignore[attr-defined]
        if self._run.step == 1 or (self._run.step and self._run.step % interval == 0):
            rate = trainer.optimizers[0].param_groups[0]["lr"]
            self._scalars({"train/loss": np.mean(self._epoch.losses[-interval:]), "train/learning_rate": rate})
        if index == 0 and self._writer and self._picture_is_due("train/augmented"):
            lines = 1 - batch.images[:_PICTURED_LINES].float().cpu()  # [N, 1, H, W]
            self._writer.add_image("train/augmented", make_grid(lines, nrow=1, pad_value=0.6), self._run.step)

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        self._scalars({"valid/cer": module.score.cer, "valid/wer": module.score.wer})
        self._scalars({f"valid_cer/{name}": score.cer for name, score in module.source_scores.items()})
        if losses := [line.loss for line in module.scored.values() if line.loss is not None]:
            self._scalars({"valid/loss": np.mean(losses)})
        lines = self._data.lines
        readings = {at: module.scored.get(lines.samples[at].id) for at in lines.valid if at not in lines.cache.failures}
        shown = [(at, line.text) for at, line in readings.items() if line][:_PICTURED_LINES]
        if shown and self._writer and (self._picture_is_due("valid/transcribed") or trainer.should_stop):
            picture = _captioned([(lines.cache[at].pixels, text) for at, text in shown])
            self._writer.add_image("valid/transcribed", picture, self._run.step, dataformats="HW")

    def on_train_epoch_end(self, *_: Any) -> None:
        epoch = self._epoch
        self._scalars({"train/epoch_loss": np.mean(epoch.losses), "train/lines_per_second": epoch.lines_per_s})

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


def _captioned(lines: list[tuple[np.ndarray, str]]) -> np.ndarray:
    """[H, W] uint8: each prepared line with its text below it."""
    # Matplotlib's font has more scripts than Pillow's. The basic layout draws in the order given.
    font = ImageFont.truetype(f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf", 18, layout_engine=ImageFont.Layout.BASIC)
    row_height = lines[0][0].shape[0] + 34
    width = max(max(pixels.shape[1], int(font.getlength(text)) + 16) for pixels, text in lines)
    picture = Image.new("L", (width, row_height * len(lines)), 255)
    for row, (pixels, text) in enumerate(lines):
        picture.paste(Image.fromarray(255 - pixels), (0, row * row_height))
        ImageDraw.Draw(picture).text((8, (row + 1) * row_height - 32), to_visual(text), font=font, fill=0)
    return np.asarray(picture)
