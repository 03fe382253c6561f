"""What `crnn train` does for a recogniser's network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont
from pytorch_lightning import Callback, Trainer
from torchvision.utils import make_grid

from crnn.augmentation.pipelines import Augmenter
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Corpus, Problem
from crnn.formats.models.model_file import ModelFile
from crnn.models.own_networks import NetworkClass, new_own_network
from crnn.models.protocol import measured_grid, take_weights
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.training.lines import fine_tuning
from crnn.training.lines.batch_scale import MOST_SCALE, chosen_scale
from crnn.training.lines.datamodule import LineDataModule, TrainingBatch
from crnn.training.lines.module import CtcModule, min_width_px
from crnn.training.lines.named_networks import new_network, optimizer_keywords
from crnn.training.loop.samplers import EpochBatches
from crnn.training.settings.config import SCALED_EPOCHS, Budget, Plan, TrainConfig

_PICTURED_LINES = 6
_STEPS_TO_VALIDATE = 50  # at least this many lie between two validations of a run with scaled batches


class LineTask:
    """A `Task` of `fitting`."""

    unit = "lines"
    callbacks: Sequence[Callback] = ()
    _data_class = LineDataModule

    def __init__(
        self, config: TrainConfig, corpus: Corpus, network: NetworkClass | None = None, transform: Any = None
    ) -> None:
        """`network` and `transform` are the user's own."""
        preprocessing, words = config.preprocessing, config.data.level == "words"
        self._config, self._network = config, network
        strengths = asdict(config.augmentation)
        kind = strengths.pop("kind")
        kind = kind if transform is None else transform
        self.data = self._data_class(
            corpus,
            preprocessing=preprocessing,
            text=config.text,
            augmentation=Augmenter(kind, preprocessing.height_px, words, preprocessing.width_scale, **strengths),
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

    def figures(self) -> dict[str, float]:
        return {}

    def fingerprint(self) -> dict[str, list]:
        return self.data.lines.fingerprint()

    def suited_to(self, trainer: Trainer) -> TrainConfig:
        config, scale = self._config, self._config.batch.scale
        self.batches.restrict(config.trainer.get("limit_train_batches") or 1.0, (0, 0))
        self._usual_count = self.data.batches.count_in(0, trainer.world_size)
        if scale is None:
            budget = self._budget(config.with_scale(MOST_SCALE))
            steps = self._usual_count // trainer.accumulate_grad_batches
            scale = chosen_scale(trainer.strategy.root_device, steps, budget) if config.batch.by_width else 1
        self._config = config.with_scale(scale)
        self.data.rebatch(self._config.batch)
        return self._config

    def _budget(self, config: TrainConfig) -> Budget:
        budget = Budget.from_trainer_settings(config.trainer)
        if budget != Budget() or config.optimizer.schedule != "anneal":
            return budget
        return Budget.default_for(self._usual_count, SCALED_EPOCHS if config.batch.scale != 1 else 1)

    def new_module(self, start: ModelFile | None) -> CtcModule:
        config, lines, height_px = self._config, self.data.lines, self._config.preprocessing.height_px
        alphabet = Alphabet(start.header.alphabet if start else "").extended([self.data.alphabet])
        torch.manual_seed(config.seed)
        network: torch.nn.Module
        if self._network:
            network = new_own_network(self._network, alphabet.class_count, height_px, config.model.keywords or {})
            grid = measured_grid(network, height_px, alphabet.class_count)
        else:
            network, grid = new_network(config, alphabet.class_count), config.model.architecture.grid
            network.encoder.requires_grad_(not config.model.freeze_encoder)
        narrow = (at for at in lines.train if lines.cache.widths[at] < min_width_px(grid, lines.texts[at]))
        report_problems(Problem(lines.samples[at].id, "too narrow for its text, so it is stretched") for at in narrow)
        if start:
            remedy = (
                "Name the class that it was trained with" if self._network else "Leave model.* and the height to it"
            )
            misfit = f"The network in {config.init or config.out} is not the one in the config. {remedy}."
            take_weights(network, alphabet.class_count, start, misfit)
        module = CtcModule(network, alphabet.characters, **optimizer_keywords(config))
        module.network_keywords = config.model.keywords or {}
        if start:
            module.continue_from(start)
        return module

    def plan(self, trainer: Trainer, start: ModelFile | None) -> Plan:
        config, lines = self._config, self.data.lines
        budget, keeps_last, between_validations, between_saves = self._budget(config), False, 1, 1
        if fine_tuning.applies(config, start):
            between_validations = fine_tuning.epochs_between_validations(lines)
            if config.optimizer.schedule == "anneal":
                keeps_last = fine_tuning.keeps_last_model(lines)
                if Budget.from_trainer_settings(config.trainer) == Budget():
                    budget = fine_tuning.usual_budget(len(lines.train))
        elif start is None and self.data.corpus.layout != "synthetic" and not self._network:
            fine_tuning.suggest_pretrained(lines)
        if config.batch.scale != 1:  # an epoch of a small corpus may then be quicker than validating and saving
            between_validations = between_saves = math.ceil(
                _STEPS_TO_VALIDATE / self.batches.count_in(0, trainer.world_size)
            )
        return Plan(budget, keeps_last, between_validations, between_saves)

    def described(self, module: CtcModule) -> str:
        lines = self.data.lines
        counts = f"{len(lines.train):,} training and {len(lines.valid):,} validation {self._config.data.level}"
        scale = self._config.batch.scale
        batches = f", batches of {len(next(iter(self.batches))[1])} (batch.scale {scale})" if scale != 1 else ""
        return f"{counts}, {len(module.alphabet.characters)} characters{batches}"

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
