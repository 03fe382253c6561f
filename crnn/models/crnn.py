"""The convolutional recurrent network."""

import numpy as np
import torch
from torch import Tensor, nn

from crnn.errors import InputError
from crnn.formats.model_file import ModelFile
from crnn.formats.records import build
from crnn.models.architecture import Architecture
from crnn.models.encoder import Encoder
from crnn.models.recurrent import RecurrentStack


class CRNN(nn.Module):
    def __init__(self, architecture: Architecture, height_px: int, class_count: int) -> None:
        super().__init__()
        if architecture.rows(height_px) < 1:
            raise InputError(f"A height of {height_px} px is too low for this encoder. Raise preprocessing.height_px.")
        self.architecture = architecture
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
        return features.permute(3, 0, 2, 1).flatten(2), lengths  # [T, B, rows * C]

    def classify(self, columns: Tensor, lengths: Tensor) -> Tensor:
        return self.output(self.stack(columns, lengths)).float().log_softmax(dim=2)  # [T, B, classes]

    def weights(self) -> dict[str, np.ndarray]:
        """Copies on the CPU: on a GPU the recurrent weights share one storage."""
        return {name: tensor.detach().cpu().numpy().copy() for name, tensor in self.state_dict().items()}

    @classmethod
    def from_model_file(cls, model: ModelFile, origin: object) -> "CRNN":
        """In evaluation mode, on the CPU. Errors name `origin`."""
        header = model.header
        if header.kind != "crnn":
            raise InputError(f"{origin} is a {header.kind} model, and this needs a network.")
        architecture = build(Architecture, header.architecture, origin)
        with torch.device("cpu"):
            network = cls(architecture, header.preprocessing.height_px, len(header.alphabet) + 1)
        try:
            network.load_state_dict({name: torch.from_numpy(array) for name, array in model.part("network").items()})
        except RuntimeError:
            raise InputError(f"{origin} is damaged: its weights do not fit its architecture.") from None
        return network.eval()
