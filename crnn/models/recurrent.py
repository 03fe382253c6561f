"""The recurrent stack. Padding never reaches a line's own frames."""

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

from crnn.models.architecture import StackSpec


class QuickDropout(nn.Dropout):
    """On the CPU torch draws a double for every value. One 64-bit draw serves four values here."""

    def forward(self, inputs: Tensor) -> Tensor:
        if not self.training or not self.p or inputs.device.type != "cpu":
            return super().forward(inputs)
        draws = inputs.new_empty((inputs.numel() + 3) // 4, dtype=torch.int64).random_(-(2**63), None)
        kept = draws.view(torch.int16)[: inputs.numel()].view(inputs.shape) >= int(self.p * 2**16) - 2**15
        return inputs * kept.to(inputs.dtype).mul_(1 / (1 - self.p))


class RecurrentStack(nn.Module):
    def __init__(self, in_features: int, spec: StackSpec) -> None:
        super().__init__()
        self.spec = spec
        self.projection = nn.Linear(in_features, spec.projection) if spec.projection else nn.Identity()
        self.dropout = QuickDropout(spec.dropout)
        self.layers = nn.ModuleList()
        features = spec.projection or in_features
        for cells in spec.layer_sizes:
            layer = nn.LSTM if spec.cell == "lstm" else nn.GRU
            self.layers.append(layer(features, cells, bidirectional=spec.bidirectional))
            features = cells * (2 if spec.bidirectional else 1)
        self.out_features = features

    def forward(self, frames: Tensor, lengths: Tensor) -> Tensor:
        """[T, B, F] with [B] lengths, to [T, B, out_features]; frames beyond a length mean nothing."""
        run = run_packed if frames.is_cuda else run_dense
        frames = self.projection(frames)
        for index, layer in enumerate(self.layers):
            if index > 0 or self.spec.dropout_position != "after":
                frames = self.dropout(frames)
            frames = run(layer, frames, lengths)  # type: ignore[arg-type]
        return frames if self.spec.dropout_position == "before" else self.dropout(frames)


def run_packed(layer: nn.RNNBase, frames: Tensor, lengths: Tensor) -> Tensor:
    """The way that cuDNN is fast at."""
    packed, _ = layer(pack_padded_sequence(frames, lengths.cpu(), enforce_sorted=False))
    return pad_packed_sequence(packed, total_length=frames.shape[0])[0]


def run_dense(layer: nn.RNNBase, frames: Tensor, lengths: Tensor) -> Tensor:
    """The way that oneDNN is fast at: each direction on its own, with the padding last in both."""
    # oneDNN's bfloat16 LSTM fails on some processors.
    with torch.autocast("cpu", enabled=False):
        frames = frames.to(layer.weight_ih_l0.dtype)  # type: ignore[arg-type]
        forward = _run_direction(layer, frames, 0)
        if not layer.bidirectional:
            return forward
        steps = torch.arange(frames.shape[0], device=frames.device)[:, None]  # [T, 1]
        mirrored = torch.where(steps < lengths, lengths - 1 - steps, steps)  # [T, B]
        rows = (mirrored * frames.shape[1] + torch.arange(frames.shape[1], device=frames.device)).flatten()
        backward = _in_order(_run_direction(layer, _in_order(frames, rows), 1), rows)
        return torch.cat([forward, backward], dim=2)


def _in_order(frames: Tensor, rows: Tensor) -> Tensor:
    return frames.flatten(0, 1).index_select(0, rows).view_as(frames)


def _run_direction(layer: nn.RNNBase, frames: Tensor, direction: int) -> Tensor:
    weights = tuple(layer.all_weights[direction])
    state = frames.new_zeros(1, frames.shape[1], layer.hidden_size)
    # Has biases, one layer, no dropout, training or not, one direction, time first.
    flags = (True, 1, 0.0, layer.training, False, False)
    if isinstance(layer, nn.LSTM):
        return torch.lstm(frames, (state, state), weights, *flags)[0]
    return torch.gru(frames, state, weights, *flags)[0]
