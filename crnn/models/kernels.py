"""Quicker ways to compute what torch's own layers compute. Nothing here changes what a network is."""

import warnings

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

# cuDNN copies one direction's weights out of the layer's block, which is little beside the layer's work.
warnings.filterwarnings("ignore", "RNN module weights are not part of single contiguous", module=__name__)

_HOOKS = ("_forward_hooks", "_forward_pre_hooks", "_backward_hooks", "_backward_pre_hooks")


def is_watched(*layers: nn.Module) -> bool:
    """Whether someone has hooked or compiled one of them, so that it must be called and not passed by."""
    return any(getattr(nn.modules.module, f"_global{name}") for name in _HOOKS) or any(
        layer._compiled_call_impl is not None or any(getattr(layer, name) for name in _HOOKS) for layer in layers
    )


def channels_last(images: Tensor) -> Tensor:
    """One channel fits both layouts, and only strides like these make torch choose channels-last."""
    return images.squeeze(1).unsqueeze(3).permute(0, 3, 1, 2)


def normed_convolution(inputs: Tensor, conv: nn.Conv2d, norm: nn.Module, training: bool) -> Tensor:
    """`norm(conv(inputs))`. With fixed statistics, batch norm is a change of the convolution's weights."""
    if is_watched(conv, norm):
        return norm(conv(inputs)).clone()  # a hook may keep the output, which the caller overwrites
    if not _is_reading(training) or type(conv) is not nn.Conv2d or type(norm) is not nn.BatchNorm2d:
        return norm(conv(inputs))
    assert conv.bias is not None and norm.running_mean is not None and norm.running_var is not None
    scale = norm.weight * (norm.running_var + norm.eps).rsqrt()  # [C]
    weight, bias = conv.weight * scale[:, None, None, None], (conv.bias - norm.running_mean) * scale + norm.bias
    return nn.functional.conv2d(inputs, weight, bias, conv.stride, conv.padding, conv.dilation)


def max_pool(features: Tensor, stride: tuple[int, int], training: bool) -> Tensor:
    """2 x 2 max-pooling. torch's own also notes where each maximum lies, which only training needs."""
    if not _is_reading(training):
        return nn.functional.max_pool2d(features, 2, stride)
    rows = torch.maximum(features[:, :, : -1 : stride[0]], features[:, :, 1 :: stride[0]])
    return torch.maximum(rows[..., : -1 : stride[1]], rows[..., 1 :: stride[1]])


def without_padding(features: Tensor, widths: Tensor, meets_relu: bool) -> Tensor:
    """[B, C, H, W] features, zero beyond their [B] widths. They may be overwritten."""
    is_eager = not torch.jit.is_tracing() and not torch.compiler.is_compiling()
    # Autograd need not know: a ReLU passes no gradient where it has met a zero.
    if is_eager and features.device.type == "cpu" and (meets_relu or not features.requires_grad):
        for line, width in zip(features.detach(), widths.tolist(), strict=True):
            line[..., width:].zero_()
        return features
    inside = torch.arange(features.shape[3], device=features.device) < widths[:, None]  # [B, W]
    return features * inside[:, None, None, :]


def _is_reading(training: bool) -> bool:
    # The exporter makes its own short cuts, and needs to see the usual layers for them.
    return not training and not torch.jit.is_tracing()


class QuickDropout(nn.Dropout):
    """On the CPU torch draws a double for every value. One 64-bit draw serves four values here."""

    def forward(self, inputs: Tensor) -> Tensor:
        if not self.training or not self.p or inputs.device.type != "cpu" or torch.compiler.is_compiling():
            return super().forward(inputs)
        draws = inputs.new_empty((inputs.numel() + 3) // 4, dtype=torch.int64).random_(-(2**63), None)
        kept = draws.view(torch.int16)[: inputs.numel()].view(inputs.shape) >= int(self.p * 2**16) - 2**15
        return inputs * kept.to(inputs.dtype).mul_(1 / (1 - self.p))


class PaddedFrames:
    """Runs recurrent layers on [T, B, F] frames as they are padded, each direction alone and with the padding last.

    Packed frames would keep out oneDNN's quick kernels, and cuDNN's persistent ones.
    """

    def __init__(self, frames: Tensor, lengths: Tensor) -> None:
        self._lengths, lengths = lengths, lengths.to(frames.device, non_blocking=frames.is_cuda)
        steps = torch.arange(frames.shape[0], device=frames.device)[:, None]  # [T, 1]
        mirrored = torch.where(steps < lengths, lengths - 1 - steps, steps)  # [T, B]
        self._mirror = (mirrored * frames.shape[1] + torch.arange(frames.shape[1], device=frames.device)).flatten()

    def run(self, layer: nn.Module, frames: Tensor) -> Tensor:
        if is_watched(layer) or not isinstance(layer, nn.LSTM | nn.GRU):
            return run_packed(layer, frames, self._lengths)
        state = frames.new_zeros(1, frames.shape[1], layer.hidden_size)
        forward = _run_direction(layer, frames, state, layer.all_weights[0])
        if not layer.bidirectional:
            return forward
        backward = _run_direction(layer, self._mirrored(frames), state, layer.all_weights[1])
        return torch.cat([forward, self._mirrored(backward)], dim=2)

    def _mirrored(self, frames: Tensor) -> Tensor:
        return frames.flatten(0, 1).index_select(0, self._mirror).view_as(frames)


def run_packed(layer: nn.Module, frames: Tensor, lengths: Tensor) -> Tensor:
    """The same through a call of the layer itself."""
    packed = pack_padded_sequence(frames, lengths.cpu(), enforce_sorted=False)
    return pad_packed_sequence(layer(packed)[0], total_length=len(frames))[0]


def _run_direction(layer: nn.RNNBase, frames: Tensor, state: Tensor, weights: list[nn.Parameter]) -> Tensor:
    # Has biases, one layer, no dropout, ready for a backward pass or not, one direction, time first.
    flags = (True, 1, 0.0, layer.training or torch.is_grad_enabled(), False, False)
    if isinstance(layer, nn.LSTM):
        return torch.lstm(frames, (state, state), weights, *flags)[0]  # type: ignore[arg-type]
    return torch.gru(frames, state, weights, *flags)[0]  # type: ignore[arg-type]
