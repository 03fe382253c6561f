"""What any network must do to be trained and read with, and how its weights are stored."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
import torch
from torch import Tensor, nn

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.models.architecture import FrameGrid

_PROBED_WIDTHS_PX = (384, 768)  # multiples of every usual stride


class LineNetwork(Protocol):
    """An `nn.Module` with this `forward`. It need not inherit from this class."""

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """From [B, 1, H, W] images and their [B] widths, to [B, T, classes] scores and [B] frame counts.

        Ink is 1, and background and padding are 0. The widths lie on the CPU, and the frame counts best stay there.
        Scores are logits or log-probabilities. Class 0 is the blank, and class n is the alphabet's character n.
        """


def measured_grid(network: nn.Module, height_px: int, class_count: int) -> FrameGrid:
    """Runs the network on empty lines to find its frames. Raises InputError if it does not keep the protocol."""
    modes = {layer: layer.training for layer in network.modules()}
    try:
        network.eval()
        fewer, more = (_frame_count(network, height_px, width_px, class_count) for width_px in _PROBED_WIDTHS_PX)
    finally:
        for layer, mode in modes.items():
            layer.training = mode
    if more <= fewer:
        raise InputError(f"{type(network).__name__} must give a wider line more frames, and gave {fewer}, then {more}.")
    step = (_PROBED_WIDTHS_PX[1] - _PROBED_WIDTHS_PX[0]) / (more - fewer)
    return FrameGrid(_PROBED_WIDTHS_PX[0] - (fewer - 1) * step, step)


def _frame_count(network: nn.Module, height_px: int, width_px: int, class_count: int) -> int:
    name, weight = type(uncompiled(network)).__name__, next(network.parameters())
    try:
        with torch.no_grad():
            result = network(weight.new_zeros(1, 1, height_px, width_px), torch.tensor([width_px]))
    except RuntimeError as error:
        raise InputError(f"{name} cannot read lines {height_px} px high ({error}). Check height_px.") from error
    shapes = [list(getattr(part, "shape", ())) for part in (result if isinstance(result, tuple | list) else [result])]
    fits = [len(shape) for shape in shapes] == [3, 1] and [shapes[0][::2], shapes[1]] == [[1, class_count], [1]]
    if not fits or result[1].is_floating_point() or int(result[1]) > shapes[0][1]:
        raise InputError(
            f"For one line, {name} must return [1, T, {class_count}] scores, for the blank and each character, and "
            f"[1] whole frame counts up to T. It returned the shapes {', '.join(map(str, shapes))}."
        )
    return int(result[1])


def uncompiled(network: nn.Module) -> nn.Module:
    """The network inside the wrapper that `torch.compile` returns."""
    return getattr(network, "_orig_mod", network)


def plain_name(name: str) -> str:
    """A weight's name as it is without `torch.compile`, which may wrap any layer."""
    return name.replace("_orig_mod.", "")


def weights_of(state: Mapping[str, Tensor]) -> dict[str, np.ndarray]:
    """Copies on the CPU: on a GPU the recurrent weights share one storage. NumPy has no bfloat16."""
    tensors = {plain_name(name): tensor.detach().cpu() for name, tensor in state.items()}
    return {
        name: (each.float() if each.dtype == torch.bfloat16 else each).numpy().copy() for name, each in tensors.items()
    }


def load_weights(network: nn.Module, weights: Mapping[str, np.ndarray], misfit: str) -> None:
    """`misfit` is the message for weights of other names or shapes, which leave the network as it was."""
    own, weights = network.state_dict(), {plain_name(name): array for name, array in weights.items()}
    if {plain_name(name): tuple(each.shape) for name, each in own.items()} != {n: a.shape for n, a in weights.items()}:
        raise InputError(misfit)
    network.load_state_dict({name: torch.from_numpy(weights[plain_name(name)]) for name in own})


def take_weights(network: nn.Module, class_count: int, model: ModelFile, misfit: str) -> None:
    """For a network with more classes than `model`. The new ones come last, and start as the least likely old one."""
    weights, known = model.part("network"), len(model.header.alphabet) + 1
    for name, own in weights_of(network.state_dict()).items() if class_count > known else ():
        if own.shape[:1] == (class_count,) and name in weights and weights[name].shape == (known, *own.shape[1:]):
            new = np.full_like(own[known:], weights[name].min()) if name.endswith("bias") else own[known:]
            weights[name] = np.concatenate([weights[name], new])
    load_weights(network, weights, misfit)
