"""The recurrent stack. Padding never reaches a line's own frames."""

import torch
from torch import Tensor, nn

from crnn.models import kernels
from crnn.models.architecture import StackSpec


class RecurrentStack(nn.Module):
    def __init__(self, in_features: int, spec: StackSpec) -> None:
        super().__init__()
        self.spec = spec
        self.projection = nn.Linear(in_features, spec.projection) if spec.projection else nn.Identity()
        self.dropout = kernels.QuickDropout(spec.dropout)
        self.layers = nn.ModuleList()
        features = spec.projection or in_features
        for cells in spec.layer_sizes:
            layer = nn.LSTM if spec.cell == "lstm" else nn.GRU
            self.layers.append(layer(features, cells, bidirectional=spec.bidirectional))
            features = cells * (2 if spec.bidirectional else 1)
        self.out_features = features

    def forward(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """[T, B, F] with [B] lengths, to [T, B, out_features]; frames beyond a length mean nothing."""
        # The compiler would unroll the layers, and again for each number of frames.
        run = torch.compiler.disable(self._recur) if torch.compiler.is_compiling() else self._recur
        return run(self.projection(frames), lengths)

    def _recur(self, frames: Tensor, lengths: Tensor) -> Tensor:
        # Under any autocast cuDNN runs recurrent layers in float16, where gradients underflow unless the loss is
        # scaled, and with bfloat16 it is not. oneDNN's bfloat16 LSTM fails on some processors.
        with torch.autocast(frames.device.type, enabled=False):
            frames = frames.to(next(self.layers.parameters()).dtype)
            padded = kernels.PaddedFrames(frames, lengths)
            for index, layer in enumerate(self.layers):
                if index > 0 or self.spec.dropout_position != "after":
                    frames = self.dropout(frames)
                frames = padded.run(layer, frames)
            return frames if self.spec.dropout_position == "before" else self.dropout(frames)
