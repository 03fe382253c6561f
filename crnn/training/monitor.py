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
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from torch.utils.tensorboard import SummaryWriter
from torchvision.utils import make_grid

from crnn.text.direction import to_visual
from crnn.training.budget import Budget
from crnn.training.lines import TrainingBatch
from crnn.training.module import CtcModule
from crnn.training.supervisor import Supervisor

logger = logging.getLogger(__name__)

_PICTURED_LINES = 6
_PICTURE_INTERVAL_S = 30  # pictures are most of an event file's size


class Monitor(Callback):
    """For rank 0 only. It must come before the supervisor, which moves the state on at an epoch's end."""

    def __init__(self, module: CtcModule, supervisor: Supervisor, folder: Path, show_bar: bool) -> None:
        self._module, self._supervisor, self._folder = module, supervisor, folder
        self._state = supervisor.run_state
        columns = (TextColumn("{task.description}"), BarColumn(), TaskProgressColumn())
        self._bar = Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            disable=not (show_bar and sys.stderr.isatty()),
        )
        self._task = self._bar.add_task("Training", total=None if supervisor.budget == Budget() else 1)
        self._writer: SummaryWriter | None = None
        self._pictured_at: dict[str, float] = {}
        self.on_train_epoch_start()

    def on_train_start(self, *_: Any) -> None:
        # Events after the checkpoint that a run resumes from are void.
        self._writer = SummaryWriter(str(self._folder), purge_step=self._state.step + 1, flush_secs=10)
        if not self._bar.disable:
            self._bar.start()

    def on_train_epoch_start(self, *_: Any) -> None:
        self._losses: list[float] = []
        self._line_count = self._stretched = 0
        self._started_at = time.monotonic()
        self._lines_per_s = 0.0
        self._scores = ""

    def on_train_batch_end(self, trainer: Trainer, _: Any, outputs: Any, batch: TrainingBatch, index: int) -> None:
        self._losses.append(float(outputs["ctc"]))
        self._line_count += len(batch.ids)
        self._stretched += batch.stretched
        self._lines_per_s = self._line_count * trainer.world_size / (time.monotonic() - self._started_at)
        step, interval = self._state.step + 1, self._module.config.trainer.get("log_every_n_steps") or 20
        if step == 1 or step % interval == 0:
            self._scalars(step, {"train/loss": np.mean(self._losses[-interval:])})
            self._scalars(step, {"train/learning_rate": trainer.optimizers[0].param_groups[0]["lr"]})
        if index == 0 and self._writer and self._picture_is_due("train/augmented"):
            lines = 1 - batch.images[:_PICTURED_LINES].float().cpu()  # [N, 1, H, W]
            self._writer.add_image("train/augmented", make_grid(lines, nrow=1, pad_value=0.6), step)
        description = f"epoch {self._state.epoch + 1}  loss {np.mean(self._losses[-20:]):.2f}"
        self._bar.update(self._task, description=description, completed=self._supervisor.used_share)

    def on_validation_end(self, trainer: Trainer, _: Any) -> None:
        if trainer.sanity_checking:
            return
        found, step = self._module.validation, self._state.step
        self._scores = f"  valid CER {found.counts.cer:.2%}  WER {found.counts.wer:.2%}"
        self._scalars(step, {"valid/cer": found.counts.cer, "valid/wer": found.counts.wer})
        if found.losses:
            self._scalars(step, {"valid/loss": np.mean(list(found.losses.values()))})
        lines = self._module.lines
        shown = [at for at in lines.valid if at in found.texts and at not in lines.cache.failures][:_PICTURED_LINES]
        if shown and self._writer and (self._picture_is_due("valid/transcribed") or trainer.should_stop):
            picture = _captioned([(lines.cache[at].pixels, found.texts[at]) for at in shown])
            self._writer.add_image("valid/transcribed", picture, step, dataformats="HW")

    def on_train_epoch_end(self, *_: Any) -> None:
        state, loss = self._state, np.mean(self._losses)
        self._scalars(state.step, {"train/epoch_loss": loss, "train/lines_per_second": self._lines_per_s})
        stretched = f"  {self._stretched} stretched" if self._stretched else ""
        elapsed = timedelta(seconds=round(state.elapsed_s))
        speed = f"{self._lines_per_s:.1f} lines/s"
        logger.info(f"epoch {state.epoch + 1:3d}  {elapsed}  loss {loss:.3f}  {speed}{self._scores}{stretched}")

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()
        if self._writer:
            self._writer.close()

    def _scalars(self, step: int, values: dict[str, Any]) -> None:
        assert self._writer is not None
        for tag, value in values.items():
            self._writer.add_scalar(tag, value, step)

    def _picture_is_due(self, tag: str) -> bool:
        if time.monotonic() - self._pictured_at.get(tag, -np.inf) < _PICTURE_INTERVAL_S:
            return False
        self._pictured_at[tag] = time.monotonic()
        return True


def _captioned(lines: list[tuple[np.ndarray, str]]) -> np.ndarray:
    """[H, W] uint8: each prepared line with its text below it."""
    # Matplotlib's font has more scripts than Pillow's. The basic layout draws in the order given.
    font = ImageFont.truetype(
        Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf"), 18, layout_engine=ImageFont.Layout.BASIC
    )
    row_height = lines[0][0].shape[0] + 34
    width = max(max(pixels.shape[1], int(font.getlength(text)) + 16) for pixels, text in lines)
    picture = Image.new("L", (width, row_height * len(lines)), 255)
    for row, (pixels, text) in enumerate(lines):
        picture.paste(Image.fromarray(255 - pixels), (0, row * row_height))
        ImageDraw.Draw(picture).text((8, (row + 1) * row_height - 32), to_visual(text), font=font, fill=0)
    return np.asarray(picture)
