"""The Lightning module: CTC loss in training, best-path error rates in validation and test."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from crnn.corpora.sample import Problem
from crnn.corpora.splits.provenance import trained_on
from crnn.decoding.best_path import best_path, frames_needed
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.evaluation.analysis import scores_by_source
from crnn.evaluation.scores import Score
from crnn.formats.models.model_file import CUSTOM_KIND, Header, ModelFile, read_model_file
from crnn.formats.records import plain, primitives
from crnn.imaging.lines import PreparedLine
from crnn.imaging.preprocessing import Preprocessing
from crnn.lazy import lazy_exports
from crnn.models.architecture import FrameGrid
from crnn.models.crnn import CRNN, start_with_blanks
from crnn.models.kernels import is_watched
from crnn.models.own_networks import KEYWORDS, NetworkLike, with_weights_of
from crnn.models.protocol import measured_grid, plain_name, take_weights, uncompiled
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Transcription, line_text
from crnn.text.alphabet import BLANK, Alphabet
from crnn.text.direction import to_visual
from crnn.text.normalisation import TextNormalisation
from crnn.training.lines.datamodule import ReadingBatch, ReadingSet, TrainingBatch, TrainingSet
from crnn.training.loop.base_module import NetworkModule
from crnn.training.loop.optimizers import batch_factor
from crnn.training.loop.samplers import of_all_ranks
from crnn.training.settings.config import OptimizerConfig
from crnn.training.settings.config_files import unknown_key
from crnn.training.settings.recipes import FAST_OPTIMIZER

logger = logging.getLogger(__name__)
# Pickles of whole modules may name these classes by this module.
__getattr__ = lazy_exports(__package__, dict.fromkeys(("Compact", "Puigcerver", "Wigington"), "named_networks"))


@dataclass(frozen=True)
class ScoredLine:
    reference: str
    text: str = ""
    loss: float | None = None  # only of a line that the network can spell


class _Transcriptions(list[Transcription]):
    def to(self, *_: Any, **__: Any) -> "_Transcriptions":
        """Without this, Lightning would search the frozen records for tensors to move, and fail."""
        return self


class CtcModule(NetworkModule):
    """Trains `network`, any `LineNetwork` with a class for the blank and one for each character of `alphabet`.

    The keywords are `--optimizer.*` keys, such as `learning_rate`, and default to the `fast` recipe's.
    """

    network_keywords: Mapping[str, Any] = {}  # that a run has made a user's network with

    def __init__(self, network: nn.Module, alphabet: str, **optimizer: Any) -> None:
        super().__init__(network, _optimizer_settings(optimizer))
        self.alphabet = Alphabet(alphabet)
        settings = {key: value for key, value in asdict(self.settings).items() if key != "patience"}
        self.save_hyperparameters(primitives({"alphabet": alphabet, **settings}))
        self.scored: dict[str, ScoredLine] = {}  # by id, in the latest validation or test
        self.score = Score.between([], [])  # of those lines
        self.valid_loss: float | None = None
        if self.settings.shortcut_weight and not self._has_frozen_encoder:
            if self._crnn is None:
                raise InputError("shortcut_weight needs a CRNN, since the shortcut starts at its encoder. Remove it.")
            self.shortcut = nn.Conv1d(self._crnn.column_features, self.alphabet.class_count, 3, padding=1)
            nn.init.zeros_(self.shortcut.weight)
            start_with_blanks(self.shortcut)
        self.train()

    @staticmethod
    def load(
        model: str | Path, alphabet: str = "", network: NetworkLike | None = None, **optimizer: Any
    ) -> "CtcModule":
        """A model file or run folder, to test or to train further. A CRNN's alphabet is extended by `alphabet`.

        A model of a network of your own needs that `network`.
        """
        stored = read_model_file(model)
        characters = Alphabet(stored.header.alphabet)
        if network is None:
            characters = characters.extended([alphabet])
            known = CRNN.from_model_file(stored, model)
            network = CRNN(known.architecture, known.height_px, characters.class_count)
            take_weights(network, characters.class_count, stored, f"{model} is damaged.")
        else:
            network = with_weights_of(stored, network, model)
        module = CtcModule(network, characters.characters, **optimizer)
        module.network_keywords = stored.header.architecture.get(KEYWORDS, {})
        module.continue_from(stored)
        return module

    def continue_from(self, model: ModelFile) -> None:
        """Remember how the weights' model prepared its lines, and which it was trained on. Its decoder is left out."""
        header = replace(model.header, alphabet=self.alphabet.characters, decoder={})
        self._description = ModelFile(header, {}).with_part("provenance", model.part("provenance"))

    @property
    def preprocessing(self) -> Preprocessing:
        """How the lines were prepared that it was trained on. `LineDataModule` takes it."""
        return self._described().header.preprocessing

    @property
    def learning_rate(self) -> float:
        """The highest of the schedule. Lightning's Tuner sets it."""
        return self.settings.learning_rate

    @learning_rate.setter
    def learning_rate(self, rate: float) -> None:
        self.settings = replace(self.settings, learning_rate=rate, rate_pixels=None)
        self.hparams.update(primitives({"learning_rate": rate, "rate_pixels": None}))

    @property
    def _crnn(self) -> CRNN | None:
        return network if isinstance(network := uncompiled(self.network), CRNN) else None

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """[B, 1, H, W] images and [B] widths, to [B, T, classes] log-probabilities and [B] frame counts."""
        scores, lengths = self.network(images, widths)
        return scores if type(self._crnn) is CRNN else scores.float().log_softmax(dim=2), lengths

    # Training

    def on_train_start(self) -> None:
        data = self._check_loader(self.trainer.train_dataloader)
        assert isinstance(data, TrainingSet)
        if missing := self.alphabet.missing_from([data.lines.alphabet.characters]):
            raise InputError(f"The module's alphabet lacks {''.join(missing)!r}. Build it with the data's alphabet.")
        known = trained_on(self._description) if self._description else ()
        header = replace(self._header, provenance=self._description.header.provenance if self._description else {})
        self._description = data.lines.with_provenance(ModelFile(header, {}), data.seed, known)
        if (rate := self._highest_rate()) != self.settings.learning_rate:
            logger.info("The batch over all devices is larger than the CPU's, so the rate is %.2g.", rate)
        is_recurrent = self._crnn is None and any(isinstance(x, nn.RNNBase) for x in self.modules())
        if is_recurrent and self.device.type == "cuda" and self.trainer.precision == "bf16-mixed":
            logger.warning(
                "Under bf16-mixed, cuDNN runs recurrent layers in float16 without loss scaling, which damages their "
                "gradients. Use 16-mixed, unless your network runs them outside autocast."
            )

    def _highest_rate(self) -> float:
        """Callbacks may change the batch and its accumulation at any time."""
        trainer = self.trainer
        batch_pixels = trainer.train_dataloader.dataset.batch_pixels  # type: ignore[union-attr]
        step_pixels = batch_pixels * trainer.world_size * trainer.accumulate_grad_batches
        return self.settings.learning_rate * batch_factor(self.settings, step_pixels)

    def training_step(self, batch: TrainingBatch, batch_idx: int) -> dict[str, Any]:
        widths, batch = batch.widths, batch.at_least([min_width_px(self._grid, text) for text in batch.texts])
        labels = [self.alphabet.encode(to_visual(text)) for text in batch.texts]
        if self.shortcut is None or self._crnn is None:
            log_probs, lengths = self(batch.images, batch.widths)
            loss = ctc = self._ctc_loss(log_probs.transpose(0, 1), lengths, labels)
        else:
            with self._crnn.keeping_columns() as kept:
                log_probs, lengths = self(batch.images, batch.widths)
            columns = kept[0]  # [T, B, F]
            direct = self.shortcut(columns.permute(1, 2, 0)).permute(2, 0, 1).float().log_softmax(dim=2)  # [T, B, C]
            ctc = self._ctc_loss(log_probs.transpose(0, 1), lengths, labels)
            loss = ctc + self.settings.shortcut_weight * self._ctc_loss(direct, lengths, labels)
        # A progress bar waits for the device to show it.
        self.log("train/loss", ctc, prog_bar=self.trainer.progress_bar_callback is not None, batch_size=len(labels))
        return {"loss": loss, "ctc": ctc.detach(), "stretched": int((batch.widths > widths).sum())}

    def _ctc_loss(self, log_probs: Tensor, lengths: Tensor, labels: list[list[int]]) -> Tensor:
        """Of [T, B, classes] log-probabilities."""
        # CUDA's CTC has no deterministic backward pass, and Apple's MPS has no CTC.
        on_cpu = torch.are_deterministic_algorithms_enabled() or log_probs.device.type == "mps"
        device = "cpu" if on_cpu else log_probs.device
        joined = torch.from_numpy(np.concatenate(labels)).to(device, non_blocking=True)
        counts = torch.from_numpy(np.array([len(line) for line in labels]))
        losses = nn.functional.ctc_loss(log_probs.to(device), joined, lengths.cpu(), counts, BLANK, "none")
        if self.settings.loss_per == "character":
            losses = losses / counts.to(device, non_blocking=True)
        return losses.mean().to(log_probs.device)

    def train(self, mode: bool = True) -> "CtcModule":
        super().train(mode)
        if self._crnn is not None and self._has_frozen_encoder:
            self._crnn.encoder.eval()  # its batch statistics are frozen too
        return self

    @property
    def _has_frozen_encoder(self) -> bool:
        weights = [] if self._crnn is None else list(self._crnn.encoder.parameters())
        return bool(weights) and not any(weight.requires_grad for weight in weights)

    # Validation, test and prediction

    @property
    def rates(self) -> dict[str, float]:
        return {"cer": self.score.cer, "wer": self.score.wer}

    @property
    def error(self) -> float:
        return self.score.cer

    def on_validation_start(self) -> None:
        self._check_loader(self.trainer.val_dataloaders)

    def on_test_start(self) -> None:
        self._check_loader(self.trainer.test_dataloaders)

    def on_predict_start(self) -> None:
        self._check_loader(self.trainer.predict_dataloaders)

    def validation_step(self, batch: ReadingBatch, batch_idx: int) -> None:
        """Every line counts: one that cannot be read is all deletions."""
        header, inked = self._header, {}
        for sample, line in zip(batch.samples, batch.lines, strict=True):
            self.scored[sample.id] = ScoredLine(header.text.apply(sample.text or ""))
            if isinstance(line, PreparedLine) and not header.preprocessing.is_blank(line):
                inked[sample.id] = line.pixels
            elif isinstance(line, Problem) and self.trainer.state.fn != "fit":
                logger.warning("%s: %s", line.id, line.reason)
        scores = self._recognizer().frames(list(inked.values()))
        for line_id, log_probs in zip(inked, scores, strict=True):
            reference, loss = self.scored[line_id].reference, None
            wanted = to_visual(reference)
            if wanted and not self.alphabet.missing_from([wanted]) and frames_needed(wanted) <= len(log_probs):
                frames = torch.from_numpy(log_probs[:, None])  # [T, 1, classes]
                loss = float(self._ctc_loss(frames, torch.tensor([len(frames)]), [self.alphabet.encode(wanted)]))
            text = line_text(self.alphabet.decode(emission.label for emission in best_path(log_probs)), header.text)
            self.scored[line_id] = ScoredLine(reference, text, loss)

    def test_step(self, batch: ReadingBatch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def on_validation_epoch_end(self) -> None:
        self._log_rates("valid")
        losses = [line.loss for line in self.scored.values() if line.loss is not None]
        self.valid_loss = float(np.mean(losses)) if losses else None
        if self.valid_loss is not None:
            self.log("valid/loss", self.valid_loss, sync_dist=True, reduce_fx="max")

    def on_test_epoch_end(self) -> None:
        self._log_rates("test")

    def _log_rates(self, split: str) -> None:
        self.scored = of_all_ranks(self.scored)
        lines = self.scored.values()
        self.score = Score.between((line.reference for line in lines), (line.text for line in lines))
        if self._has_sources:
            scores = scores_by_source((key, line.reference, line.text) for key, line in self.scored.items())
            self.source_rates = {name: score.cer for name, score in scores.items()}
        rates = {f"{split}/{name}": rate for name, rate in self.rates.items()}
        self.log_dict(rates, prog_bar=True, sync_dist=True, reduce_fx="max")  # every rank has the same

    def predict_step(self, batch: ReadingBatch, batch_idx: int) -> list[Transcription]:
        results = self._recognizer().read_prepared(batch.samples, batch.lines, ReadingOptions())
        return _Transcriptions(result.transcription for result in results)

    @contextmanager
    def reading(self, preprocessing: Preprocessing, text: TextNormalisation) -> Iterator[Recognizer]:
        """The present weights as a recogniser, between two steps of a training."""
        modes = {layer: layer.training for layer in self.modules()}
        self._describe_for(preprocessing, text)
        self.eval()
        try:
            yield self._recognizer()
        finally:
            for layer, mode in modes.items():
                layer.training = mode

    def _recognizer(self) -> Recognizer:
        model, network = ModelFile(self._header, {}), self if is_watched(self) else self.network
        if next(network.parameters()).dtype == torch.bfloat16:  # the saved model will be read in float32
            network = deepcopy(self.network).float()
        return Recognizer(model, CtcReader(TorchNetwork(network, self._grid), model))

    # What makes the weights a model

    def _check_loader(self, loader: Any) -> TrainingSet | ReadingSet:
        """Check that a loader's lines suit the network, and note how they are prepared."""
        data = getattr(loader, "dataset", None)
        if not isinstance(data, TrainingSet | ReadingSet):
            raise InputError(f"{type(self).__name__} takes a LineDataModule, or one of its loaders.")
        self._describe_for(data.preprocessing, data.text)
        self.scored, self.source_rates, self._has_sources = {}, {}, data.has_sources
        if self._description and (changes := _changes(self._description.header, self._header)):
            if self.trainer.state.fn != "fit":
                raise InputError(f"The data is not prepared as in training: {changes}. Give the datamodule the same.")
            if isinstance(data, TrainingSet):
                logger.warning("The data is not prepared as in the model's earlier training: %s.", changes)
        return data

    def _describe_for(self, preprocessing: Preprocessing, text: TextNormalisation) -> None:
        network, name, height_px = uncompiled(self.network), type(self).__name__, preprocessing.height_px
        if isinstance(network, CRNN) and network.height_px != height_px:
            raise InputError(
                f"This {name} is built for lines {network.height_px} px high, and the data's are {height_px}. "
                f"Give the datamodule height_px={network.height_px}."
            )
        if type(network) is CRNN and network.output.out_features == self.alphabet.class_count:
            kind, architecture, self._grid = "crnn", plain(network.architecture), network.architecture.grid
        else:
            kind, architecture = CUSTOM_KIND, {KEYWORDS: dict(self.network_keywords)} if self.network_keywords else {}
            self._grid = measured_grid(network, height_px, self.alphabet.class_count)
        self._header = Header(kind, architecture, self.alphabet.characters, preprocessing, text)

    def get_extra_state(self) -> Tensor:
        """In the state dict, so that any checkpoint is a whole model, and DDP's spawned processes hand it back."""
        content = self._description.to_bytes() if self._description else b""
        return torch.from_numpy(np.frombuffer(content, np.uint8).copy())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Weight averaging saves a copy of the module, which it made before the module had met its lines."""
        checkpoint["state_dict"]["_extra_state"] = self.get_extra_state()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """A checkpoint fits the module whether either of their networks is compiled or not."""
        own, state = {plain_name(name): name for name in self.state_dict()}, checkpoint["state_dict"]
        for name in [name for name in state if own.get(plain_name(name), name) != name]:
            state[own[plain_name(name)]] = state.pop(name)
        super().on_load_checkpoint(checkpoint)

    def set_extra_state(self, state: Tensor) -> None:
        if len(state):
            stored = ModelFile.from_bytes(state.cpu().numpy().tobytes(), "The checkpoint")
            if stored.header.alphabet != self.alphabet.characters:
                raise InputError(f"The checkpoint has another alphabet than this module: {stored.header.alphabet!r}.")
            self._description = stored


def min_width_px(grid: FrameGrid, text: str) -> int:
    # Batch norm needs two values for each channel, also from a single short line.
    return grid.min_width_px(max(frames_needed(text), 2))


def _optimizer_settings(given: dict[str, Any]) -> OptimizerConfig:
    if "patience" in given:
        raise InputError("A module has no patience. Give the Trainer an EarlyStopping on valid/cer.")
    for key in given.keys() - asdict(FAST_OPTIMIZER).keys():
        raise unknown_key(key, asdict(FAST_OPTIMIZER), "The module's keywords")
    return replace(FAST_OPTIMIZER, **given)


def _changes(before: Header, now: Header) -> str:
    old, new = (asdict(header.preprocessing) | asdict(header.text) for header in (before, now))
    return "; ".join(f"{key} was {old[key]} and is now {new[key]}" for key in old if old[key] != new[key])
