"""What the training of a recogniser and that of a line finder do not share."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from pytorch_lightning import Callback, LightningDataModule, Trainer

from crnn.corpora.sample import Problem
from crnn.formats.models.model_file import ModelFile
from crnn.training.loop.samplers import EpochBatches
from crnn.training.settings.config import Plan, TrainConfig


class Task(Protocol):
    """Its data is prepared on first use."""

    unit: str  # what a batch holds

    @property
    def callbacks(self) -> Sequence[Callback]:
        """Its own, whose states a checkpoint keeps."""

    @property
    def data(self) -> LightningDataModule: ...

    @property
    def batches(self) -> EpochBatches: ...

    @property
    def skipped(self) -> list[Problem]: ...

    def figures(self) -> dict[str, float]:
        """For TensorBoard, as an epoch begins."""

    def fingerprint(self) -> dict[str, list]:
        """As `Checkpoint.require_same` takes it."""

    def suited_to(self, trainer: Trainer) -> TrainConfig:
        """The config with what it leaves to the device chosen. It comes before `batches` are used."""

    def new_module(self, start: ModelFile | None) -> Any: ...

    def plan(self, trainer: Trainer, start: ModelFile | None) -> Plan:
        """With the defaults that depend on the amount of data."""

    def described(self, module: Any) -> str: ...

    def batch_picture(self, batch: Any) -> np.ndarray:
        """[H, W, channels], like each of `validation_pictures`."""

    def validation_pictures(self, module: Any) -> Iterator[tuple[str, np.ndarray]]: ...
