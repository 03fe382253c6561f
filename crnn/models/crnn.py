"""The convolutional recurrent network."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from crnn.errors import InputError
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile
from crnn.formats.records import build
from crnn.models.architecture import Architecture
from crnn.models.encoder import Encoder
from crnn.models.protocol import load_weights, weights_of
from crnn.models.recurrent import RecurrentStack
from crnn.text.alphabet import BLANK

_BLANK_BIAS = 6.0


def start_with_blanks(layer: nn.Linear | nn.Conv1d) -> None:
    """From even odds, CTC may take the space or a common letter as its filler, and then keeps it for many epochs."""
    assert layer.bias is not None
    nn.init.zeros_(layer.bias)
    layer.bias.data[BLANK] = _BLANK_BIAS


class CRNN(nn.Module):
    """An encoder, whose columns a recurrent stack reads, under a linear layer. `class_count` includes the blank."""

    _kept_columns: list[Tensor] | None = None

    def __init__(self, architecture: Architecture, height_px: int, class_count: int) -> None:
        super().__init__()
        if architecture.rows(height_px) < 1:
            raise InputError(f"A height of {height_px} px is too low for this encoder. Raise height_px.")
        self.architecture, self.height_px = architecture, height_px
        self.encoder = Encoder(architecture.encoder)
        self.column_features = self.encoder.out_channels * architecture.rows(height_px)
        self.stack = RecurrentStack(self.column_features, architecture.stack)
        self.output = nn.Linear(self.stack.out_features, class_count)

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """[B, 1, H, W] images and [B] widths, to [B, T, classes] log-probabilities and [B] frame counts."""
        columns, lengths = self.encode(images, widths)
        return self.classify(columns, lengths).transpose(0, 1), lengths

    def encode(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        features, lengths = self.encoder(images, widths)  # [B, C, rows, T]
        columns = features.permute(3, 0, 2, 1).flatten(2)  # [T, B, rows * C]
        if self._kept_columns is not None:
            self._kept_columns.append(columns)
        return columns, lengths

    @contextmanager
    def keeping_columns(self) -> Iterator[list[Tensor]]:
        """Gathers what `encode` gives, so that a second loss needs no way around `forward` and its hooks."""
        self._kept_columns = []
        try:
            yield self._kept_columns
        finally:
            self._kept_columns = None

    def classify(self, columns: Tensor, lengths: Tensor) -> Tensor:
        return self.output(self.stack(columns, lengths)).float().log_softmax(dim=2)  # [T, B, classes]

    def weights(self) -> dict[str, np.ndarray]:
        return weights_of(self.state_dict())

    @classmethod
    def from_model_file(cls, model: ModelFile, origin: object) -> "CRNN":
        """In evaluation mode, on the CPU. Errors name `origin`."""
        header = model.header
        if header.kind == CUSTOM_KIND:
            raise InputError(
                f"{origin} holds the weights of a network that is not crnn's own. Name its class with "
                "--network MODULE:CLASS, or from Python with network=."
            )
        if header.kind != "crnn":
            raise InputError(f"{origin} is a {header.kind} model, and this needs a network.")
        architecture = build(Architecture, header.architecture, origin)
        with torch.device("cpu"):
            network = cls(architecture, header.preprocessing.height_px, len(header.alphabet) + 1)
        load_weights(network, model.part("network"), f"{origin} is damaged: its weights do not fit its architecture.")
        return network.eval()
