"""What `crnn train` does with `data.unlabelled`."""

import logging
from dataclasses import replace
from functools import cached_property
from typing import Any

from pytorch_lightning import Trainer
from torch.utils.data import DataLoader

from crnn.collection.reader import PageReader
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Corpus, Problem
from crnn.corpora.splits.provenance import label_digest, trained_on
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.models.own_networks import NetworkClass
from crnn.recognition.recognizer import Recognizer
from crnn.training.lines import fine_tuning
from crnn.training.lines.datamodule import LineDataModule
from crnn.training.lines.line_task import LineTask
from crnn.training.lines.module import CtcModule
from crnn.training.loop.run_folder import RunFolder
from crnn.training.results import score_of_start
from crnn.training.settings.config import Budget, Plan, TrainConfig
from crnn.training.unlabelled.finding import lines_in
from crnn.training.unlabelled.gathering import unlabelled_images, without_labelled
from crnn.training.unlabelled.legibility import LINES_TRIED, require_legible
from crnn.training.unlabelled.pseudo_labels import PseudoLabels
from crnn.training.unlabelled.rounds import RoundLines

logger = logging.getLogger(__name__)

_USUAL_LINES, _MOST_LINES, _LINES_FOR_A_LABELLED = 3000, 20_000, 4
_ONLY_AT_THE_END = 10**6  # epochs between validations


class RoundDataModule(LineDataModule):
    """Each epoch begins with new pseudo-labels."""

    pseudo_labels: PseudoLabels

    @cached_property
    def lines(self) -> RoundLines:
        return RoundLines(self.corpus, self._options, self.preprocessing, self.text)

    def train_dataloader(self) -> DataLoader:
        assert self.trainer
        module: Any = self.trainer.lightning_module
        held_out = [line for line in self.corpus.samples if line.split != "train"]
        with module.reading(self.preprocessing, self.text) as recognizer:
            self.pseudo_labels.give(self.lines, self._resumed_epoch or self.trainer.current_epoch, recognizer, held_out)
        self._train_loader = None  # its workers have the last round's texts
        return super().train_dataloader()


class UnlabelledTask(LineTask):
    """A `Task` of `fitting`. Its corpus holds the labelled lines, if there are any."""

    data: RoundDataModule
    _data_class = RoundDataModule

    def __init__(
        self,
        config: TrainConfig,
        corpus: Corpus,
        folder: RunFolder,
        network: NetworkClass | None = None,
        transform: Any = None,
    ) -> None:
        super().__init__(config, corpus, network, transform)
        self.data.pseudo_labels = PseudoLabels(config.data.language)
        self.callbacks = (self.data.pseudo_labels,)
        self._is_resumed = folder.last_checkpoint.exists()
        self._start_path = folder.model if self._is_resumed else str(config.init)
        self._problems: list[Problem] = []

    @property
    def skipped(self) -> list[Problem]:
        return super().skipped + self._problems

    def figures(self) -> dict[str, float]:
        figures, self.data.pseudo_labels.figures = self.data.pseudo_labels.figures, {}
        return figures

    def suited_to(self, trainer: Trainer) -> TrainConfig:
        """The lines are found only now, on the trainer's device."""
        config, labelled, device = self._config, self.data.corpus, str(trainer.strategy.root_device)
        self._start = start = Recognizer.load(self._start_path, device, self._network)
        start.decoder_settings(ReadingOptions(language=config.data.language))  # refuses one that does not fit
        images, self._problems = unlabelled_images(config.data, start.model, config.seed)
        report_problems(self._problems)
        most = min(max(_USUAL_LINES, _LINES_FOR_A_LABELLED * len(labelled.split("train"))), _MOST_LINES)
        found = lines_in(without_labelled(images, labelled), most, lambda: PageReader(start, device=device))
        samples = [line for lines in found for line in lines]
        if len(samples) >= most and len(found) < len(images):
            logger.info(
                f"{len(found):,} of the {len(images):,} pages or lines in {config.data.unlabelled} are drawn at random."
            )
        self.data.corpus = replace(labelled, unlabelled=samples)
        lines = self.data.lines
        if not lines.unlabelled:
            raise InputError(
                f"{config.data.unlabelled} has no line to learn from that is not blank, unreadable, labelled or held "
                "out. Give other scans, or leave out --data.unlabelled."
            )
        if not lines.train and not self._is_resumed:
            tried = [lines.cache[at].pixels for at in lines.unlabelled[:: 1 + len(lines.unlabelled) // LINES_TRIED]]
            require_legible(tried, start, config.init, config.data.unlabelled)
        return super().suited_to(trainer)

    def _budget(self, config: TrainConfig) -> Budget:
        budget, lines = Budget.from_trainer_settings(config.trainer), self.data.lines
        return Budget(epochs=lines.usual_rounds + bool(lines.train)) if budget == Budget() else budget

    def plan(self, trainer: Trainer, start: ModelFile | None) -> Plan:
        assert start
        lines, budget, valid = self.data.lines, self._budget(self._config), self.data.corpus.split("valid")
        known = trained_on(start)
        if budget.epochs != 1 and any(label_digest(lines.samples[at]) not in known for at in lines.train):
            self.data.pseudo_labels.wait(lines)
        if not valid:
            trainer.limit_val_batches = 0
            return Plan(budget, saves_start=True)
        start_error = None if self._is_resumed else score_of_start(self._start, valid, lines.text).cer
        between = 1 if len(valid) >= fine_tuning.FEWEST_TO_CHOOSE_BY else _ONLY_AT_THE_END
        return Plan(budget, epochs_between_validations=between, saves_start=True, start_error=start_error)

    def described(self, module: CtcModule) -> str:
        return f"{len(self.data.lines.unlabelled):,} unlabelled, {super().described(module)}"
