"""What `crnn train` does for a line finder."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Trainer

from crnn.corpora.sample import Corpus, Problem
from crnn.corpora.splits.provenance import label_digest, trained_on, with_provenance
from crnn.formats.models.model_file import FINDER_KIND, Header, ModelFile
from crnn.formats.records import plain
from crnn.layout.drawing import drawn_page
from crnn.layout.network import FinderNetwork
from crnn.layout.settings import BASELINE, MAP_STEP_PX
from crnn.models.protocol import load_weights
from crnn.training.finder.finder_data import CropBatch, FinderData
from crnn.training.finder.finder_module import FinderModule
from crnn.training.loop.samplers import EpochBatches
from crnn.training.settings.config import Budget, Plan, TrainConfig

logger = logging.getLogger(__name__)

_STEPS_FOR_A_PAGE = 30  # in adapting a finder
FEWEST_TO_CHOOSE_BY = 5  # validation pages


class FinderTask:
    """A `Task` of `fitting`."""

    callbacks = ()
    unit = "crops"

    def __init__(self, config: TrainConfig, corpus: Corpus) -> None:
        self._config, self.data = config, FinderData(corpus, config)

    @property
    def batches(self) -> EpochBatches:
        return self.data.batches

    @property
    def skipped(self) -> list[Problem]:
        return self.data.skipped

    def figures(self) -> dict[str, float]:
        return {}

    def fingerprint(self) -> dict[str, list]:
        return self.data.fingerprint()

    def suited_to(self, trainer: Trainer) -> TrainConfig:
        return self._config

    def new_module(self, start: ModelFile | None) -> FinderModule:
        config, corpus = self._config, self.data.corpus
        torch.manual_seed(config.seed)
        network = FinderNetwork(config.finder)
        header = Header(FINDER_KIND, plain(config.finder), "", config.preprocessing, config.text)
        digests = [label_digest(page) for page in self.data.train]
        if start:
            misfit = f"The network in {config.init} is not the one in the config. Leave finder.* to --init."
            load_weights(network, start.part("network"), misfit)
            header, digests = replace(header, provenance=start.header.provenance), [*digests, *trained_on(start)]
        description = with_provenance(ModelFile(header, {}), corpus, config.data, config.seed, digests, ())
        return FinderModule(network, description, config.optimizer, bool(corpus.parts))

    def plan(self, trainer: Trainer, start: ModelFile | None) -> Plan:
        config = self._config
        budget, is_annealed = Budget.from_trainer_settings(config.trainer), config.optimizer.schedule == "anneal"
        if budget == Budget() and is_annealed:
            adapting = min(max(_STEPS_FOR_A_PAGE * len(self.data.train), 200), 2000)
            budget = Budget(steps=8000 if config.init is None else adapting)
        return Plan(budget, keeps_last=is_annealed and len(self.data.corpus.split("valid")) < FEWEST_TO_CHOOSE_BY)

    def described(self, module: Any) -> str:
        return f"{len(self.data.train):,} training and {len(self.data.valid):,} validation pages"

    def batch_picture(self, batch: CropBatch) -> np.ndarray:
        """The crops side by side, with the true baselines in blue."""
        grey = np.hstack((1 - batch.images[:4, 0].float().cpu().numpy()).clip(0, 1))
        marked = np.hstack([*batch.targets[:4, BASELINE].cpu().numpy()]).repeat(MAP_STEP_PX, 0).repeat(MAP_STEP_PX, 1)
        return grey[..., None] * (1 - marked[..., None] * (0.7, 0.4, 0))

    def validation_pictures(self, module: FinderModule) -> Iterator[tuple[str, np.ndarray]]:
        if module.shown:
            yield "valid/found", drawn_page(module.shown)
