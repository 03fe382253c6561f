"""The Lightning module: CTC loss in training, best-path error counts in validation."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from crnn.decoding.best_path import best_path, frames_needed
from crnn.evaluation.rates import ErrorCounts, count_errors
from crnn.models.crnn import CRNN
from crnn.recognition.networks import frame_log_probs
from crnn.recognition.torch_network import TorchNetwork
from crnn.recognition.transcription import line_text
from crnn.text.alphabet import BLANK
from crnn.text.direction import to_visual
from crnn.training.config import TrainConfig
from crnn.training.lines import Lines, TrainingBatch
from crnn.training.optimizers import new_optimizer

_BLANK_BIAS = 6.0


def start_with_blanks(layer: nn.Linear | nn.Conv1d) -> None:
    """From even odds, CTC may take the space or a common letter as its filler, and then keeps it for many epochs."""
    assert layer.bias is not None
    nn.init.zeros_(layer.bias)
    layer.bias.data[BLANK] = _BLANK_BIAS


@dataclass
class Validation:
    """What the latest validation found, by the lines' positions."""

    texts: dict[int, str] = field(default_factory=dict)
    losses: dict[int, float] = field(default_factory=dict)  # only of lines that the network can spell
    counts: ErrorCounts = field(default_factory=ErrorCounts)


class CtcModule(LightningModule):
    def __init__(self, network: CRNN, lines: Lines, config: TrainConfig) -> None:
        super().__init__()
        self.network = network
        self.lines = lines
        self.config = config
        self.validation = Validation()
        self.shortcut = None
        if config.model.freeze_encoder:
            network.encoder.requires_grad_(False)
        elif config.optimizer.shortcut_weight:
            self.shortcut = nn.Conv1d(network.column_features, lines.alphabet.class_count, 3, padding=1)
            nn.init.zeros_(self.shortcut.weight)
            start_with_blanks(self.shortcut)
        self.train()

    def train(self, mode: bool = True) -> "CtcModule":
        super().train(mode)
        if self.config.model.freeze_encoder:
            self.network.encoder.eval()  # its batch statistics are frozen too
        return self

    def training_step(self, batch: TrainingBatch, _: int) -> dict[str, Tensor]:
        columns, lengths = self.network.encode(batch.images, batch.widths)  # [T, B, F], [B]
        ctc = self._ctc_loss(self.network.classify(columns, lengths), lengths, batch.labels, batch.label_lengths)
        loss = ctc
        if self.shortcut is not None:
            direct = self.shortcut(columns.permute(1, 2, 0)).permute(2, 0, 1).float().log_softmax(dim=2)  # [T, B, C]
            weight = self.config.optimizer.shortcut_weight
            loss = ctc + weight * self._ctc_loss(direct, lengths, batch.labels, batch.label_lengths)
        return {"loss": loss, "ctc": ctc.detach()}

    def _ctc_loss(self, log_probs: Tensor, lengths: Tensor, labels: Tensor, label_lengths: Tensor) -> Tensor:
        # CUDA's CTC has no deterministic backward pass.
        device = "cpu" if torch.are_deterministic_algorithms_enabled() else log_probs.device
        losses = nn.functional.ctc_loss(
            log_probs.to(device), labels.to(device), lengths.cpu(), label_lengths.cpu(), BLANK, "none"
        )
        if self.config.optimizer.loss_per == "character":
            losses = losses / label_lengths.to(device)
        return losses.mean().to(log_probs.device)

    def on_validation_start(self) -> None:
        self.validation = Validation()

    def validation_step(self, positions: list[int], _: int) -> None:
        cache, alphabet = self.lines.cache, self.lines.alphabet
        self.validation.texts |= dict.fromkeys(positions, "")
        inked = [position for position in positions if position not in cache.failures and position not in cache.blank]
        scores = frame_log_probs(TorchNetwork(self.network), [cache[position].pixels for position in inked])
        for position, log_probs in zip(inked, scores, strict=True):
            visual = alphabet.decode(emission.label for emission in best_path(log_probs))
            self.validation.texts[position] = line_text(visual, self.config.text)
            reference = to_visual(self.lines.texts[position])
            if reference and not alphabet.missing_from([reference]) and frames_needed(reference) <= len(log_probs):
                arrays = (log_probs[:, None], [len(log_probs)], alphabet.encode(reference), [len(reference)])
                tensors = (torch.from_numpy(np.asarray(array)) for array in arrays)
                self.validation.losses[position] = float(self._ctc_loss(*tensors))

    def on_validation_epoch_end(self) -> None:
        found = self.validation
        if self.trainer.world_size > 1:
            shares: list[Any] = [None] * self.trainer.world_size
            torch.distributed.all_gather_object(shares, (found.texts, found.losses))
            for texts, losses in shares:
                found.texts |= texts
                found.losses |= losses
        found.counts = count_errors((self.lines.texts[position], text) for position, text in found.texts.items())

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return new_optimizer(self, self.network, self.config.optimizer)

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: Any = None,
    ) -> None:
        settings = self.config.optimizer
        if gradient_clip_val is not None:  # trainer.gradient_clip_val comes before the recipe
            self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)
            return
        if settings.clip_value is not None:
            nn.utils.clip_grad_value_(self.parameters(), settings.clip_value)
        if settings.clip_norm is not None:
            nn.utils.clip_grad_norm_(self.parameters(), settings.clip_norm)
