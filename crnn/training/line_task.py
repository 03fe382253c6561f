"""What `crnn train` does for a recogniser's network."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import torch
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from pytorch_lightning import Trainer
from torchvision.utils import make_grid

from crnn.augmentation.pipelines import Augmenter
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Corpus, Problem
from crnn.formats.model_file import ModelFile
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.training import fine_tuning
from crnn.training.callbacks import Progress
from crnn.training.config import Budget, TrainConfig
from crnn.training.datamodule import LineDataModule, TrainingBatch
from crnn.training.module import CtcModule, min_width_px
from crnn.training.named_networks import new_network, optimizer_keywords
from crnn.training.samplers import EpochBatches

_PICTURED_LINES = 6


class LineTask:
    """A `Task` of `fitting`."""

    unit = "lines"

    def __init__(self, config: TrainConfig, corpus: Corpus) -> None:
        preprocessing, words = config.preprocessing, config.data.level == "words"
        self._config = config
        self.data = LineDataModule(
            corpus,
            preprocessing=preprocessing,
            text=config.text,
            augmentation=Augmenter(config.augmentation.kind, preprocessing.height_px, words, preprocessing.width_scale),
            batch_size=config.batch.size,
            max_pixels=config.batch.max_pixels,
            by_width=config.batch.by_width,
            workers=config.batch.workers,
            seed=config.seed,
            **asdict(config.data),
        )

    @property
    def batches(self) -> EpochBatches:
        return self.data.batches

    @property
    def skipped(self) -> list[Problem]:
        return self.data.lines.skipped

    def fingerprint(self) -> dict[str, list]:
        return self.data.lines.fingerprint()

    def new_module(self, start: ModelFile | None) -> CtcModule:
        config, data = self._config, self.data
        lines, grid = data.lines, config.model.architecture.grid
        narrow = (at for at in lines.train if lines.cache.widths[at] < min_width_px(grid, lines.texts[at]))
        report_problems(Problem(lines.samples[at].id, "too narrow for its text, so it is stretched") for at in narrow)
        alphabet = Alphabet(start.header.alphabet if start else "").extended([data.alphabet])
        torch.manual_seed(config.seed)
        network = new_network(config, alphabet.class_count)
        if start:
            network.take_weights(start, config.init)
        network.encoder.requires_grad_(not config.model.freeze_encoder)
        module = CtcModule(network, alphabet.characters, **optimizer_keywords(config))
        if start:
            module.continue_from(start)
        return module

    def plan(self, progress: Progress, trainer: Trainer, start: ModelFile | None) -> None:
        config, data = self._config, self.data
        is_annealed, is_fine_tuning = config.optimizer.schedule == "anneal", fine_tuning.applies(config, start)
        if progress.budget == Budget() and is_annealed:
            usual = Budget.default_for(data.batches.count_in(0, trainer.world_size))
            progress.budget = fine_tuning.usual_budget(len(data.lines.train)) if is_fine_tuning else usual
        if is_fine_tuning:
            progress.keeps_last = is_annealed and fine_tuning.keeps_last_model(data.lines)
            if "check_val_every_n_epoch" not in config.trainer and not config.optimizer.patience:
                trainer.check_val_every_n_epoch = fine_tuning.epochs_between_validations(data.lines)
        elif start is None and data.corpus.layout != "synthetic":
            fine_tuning.suggest_pretrained(data.lines)

    def described(self, module: CtcModule) -> str:
        lines = self.data.lines
        counts = f"{len(lines.train):,} training and {len(lines.valid):,} validation {self._config.data.level}"
        return f"{counts}, {len(module.alphabet.characters)} characters"

    def batch_picture(self, batch: TrainingBatch) -> np.ndarray:
        lines = 1 - batch.images[:_PICTURED_LINES].float().cpu()  # [N, 1, H, W]
        return make_grid(lines, nrow=1, pad_value=0.6).permute(1, 2, 0).numpy()

    def validation_pictures(self, module: CtcModule) -> Iterator[tuple[str, np.ndarray]]:
        lines = self.data.lines
        readings = {at: module.scored.get(lines.samples[at].id) for at in lines.valid if at not in lines.cache.failures}
        if shown := [(at, line.text) for at, line in readings.items() if line][:_PICTURED_LINES]:
            yield "valid/transcribed", _captioned([(lines.cache[at].pixels, text) for at, text in shown])[..., None]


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
