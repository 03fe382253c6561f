"""The optimisers by name, which parameters get which treatment, and the learning rate."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw

from crnn.models.devices import has_fast_bfloat16
from crnn.training.settings.config import OptimizerConfig

_WARM_UP_SHARE = 0.03
_DECAY_SHARE = 0.6
_MAX_BATCH_FACTOR = 2.0
_MOMENTUM = 0.95
# Each is the odd quintic that brings the range left by the one before closest to 1, starting from 0.01 to 1.
# Three of them replace the usual five equal steps, which on a CPU took a fifth of the training time.
_QUINTICS = ((7.942, -22.287, 15.824), (3.588, -2.584, 0.489), (2.66, -1.913, 0.419))
_ADAMW_UPDATE_RMS = 0.2  # updates of this size let both methods share a learning rate and a weight decay


def annealed(used_share: float) -> float:
    """The share of the full learning rate: a short rise, a plateau, then a line down to zero."""
    return max(0.0, min(0.1 + used_share / _WARM_UP_SHARE, 1.0, (1 - used_share) / _DECAY_SHARE))


def batch_factor(settings: OptimizerConfig, step_pixels: float) -> float:
    """A larger batch takes fewer and less noisy steps, which can be longer by the square root, up to a point."""
    ratio = step_pixels / settings.rate_pixels if settings.rate_pixels else 1.0
    return min(max(ratio, 1.0) ** 0.5, _MAX_BATCH_FACTOR)


def set_rate(optimizer: torch.optim.Optimizer, rate: float) -> None:
    """Of the first group. The others keep their proportion to it, as one that a callback has added needs."""
    first = optimizer.param_groups[0]["lr"]
    for group in optimizer.param_groups:
        group["lr"] = rate * (group["lr"] / first) if first else rate


def new_optimizer(
    module: nn.Module, network: nn.Module, settings: OptimizerConfig, with_attention: bool = True
) -> torch.optim.Optimizer:
    """For the trained parameters of `module`, which holds `network`."""
    matrices = _hidden_matrices(network, with_attention) if settings.name == "muon" else {}
    alike = defaultdict(list)
    for parameter in module.parameters():
        if parameter.requires_grad:
            decay = settings.weight_decay if parameter.ndim > 1 else 0.0
            alike[decay, matrices.get(parameter, 0)].append(parameter)
    groups: list[dict[str, Any]] = [
        {"params": parameters, "weight_decay": decay, "matrices": count} for (decay, count), parameters in alike.items()
    ]
    if settings.name == "muon":
        return Muon(groups, settings.learning_rate)
    foreach = _at_once(next(module.parameters()))
    if settings.name == "rmsprop":
        return torch.optim.RMSprop(groups, settings.learning_rate, alpha=0.95, momentum=0.5, foreach=foreach)
    return torch.optim.AdamW(groups, settings.learning_rate, foreach=foreach)


def _at_once(parameter: Tensor) -> bool | None:
    """torch's `foreach`: a GPU gets one operation for all parameters, and elsewhere torch chooses."""
    return parameter.is_cuda or None


def clip_gradients(parameters: list[nn.Parameter], settings: OptimizerConfig) -> None:
    if settings.clip_value is not None:
        nn.utils.clip_grad_value_(parameters, settings.clip_value, foreach=_at_once(parameters[0]))
    if settings.clip_norm is not None:
        nn.utils.clip_grad_norm_(parameters, settings.clip_norm, foreach=_at_once(parameters[0]))


def _hidden_matrices(network: nn.Module, with_attention: bool) -> dict[nn.Parameter, int]:
    """The weights between the first and the last layer, each with the matrices in it: one, or one for each gate."""
    counts = {}
    layers = [layer for layer in network.modules() if isinstance(layer, nn.Conv1d | nn.Conv2d | nn.Linear | nn.RNNBase)]
    for layer in layers[1:-1]:
        for weight in layer.parameters(recurse=False):
            if weight.ndim > 1:
                rows = min(layer.hidden_size, len(weight)) if isinstance(layer, nn.RNNBase) else len(weight)
                counts[weight] = len(weight) // rows
    for attention in network.modules() if with_attention else ():
        if isinstance(attention, nn.MultiheadAttention):  # query, key and value are one weight where their sizes agree
            weights = (weight for weight in attention.parameters(recurse=False) if weight.ndim == 2)
            counts |= {weight: len(weight) // attention.embed_dim for weight in weights}
    return counts


def orthogonalised(matrices: Tensor) -> Tensor:
    """[N, rows, columns] with the same singular vectors, and singular values of about 1."""
    is_tall = matrices.shape[1] > matrices.shape[2]
    wide = matrices.mT if is_tall else matrices
    wide = wide / (torch.linalg.matrix_norm(wide, keepdim=True) + 1e-7)
    wide = (wide.bfloat16() if has_fast_bfloat16(wide.device.type) else wide).contiguous()
    for linear, cubic, quintic in _QUINTICS:
        gram = wide @ wide.mT  # [N, short, short]
        wide = torch.baddbmm(wide, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), wide, beta=linear)
    return (wide.mT if is_tall else wide).to(matrices.dtype)


class Muon(torch.optim.Optimizer):
    """Muon (Jordan et al. 2024), with AdamW for the parameters that it does not suit.

    torch.optim.Muon takes plain matrices only, so neither convolutions nor the stacked gates of a recurrent layer.
    A group's `matrices` says how many lie on top of each other in each of its parameters; 0 means AdamW.
    """

    def __init__(self, groups: list[dict[str, Any]], learning_rate: float) -> None:
        super().__init__(groups, {"lr": learning_rate, "weight_decay": 0.0, "matrices": 0})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                if parameters := [each for each in group["params"] if each.grad is not None]:
                    update = self._orthogonal_step if group["matrices"] else self._adamw_step
                    update(parameters, [self.state[each] for each in parameters], group)
        return loss

    def _orthogonal_step(self, parameters: list[Any], states: list[dict[str, Tensor]], group: dict[str, Any]) -> None:
        """Weights of one shape are taken together, since a GPU waits for the host to issue each operation."""
        alike = defaultdict(list)
        for parameter, state in zip(parameters, states, strict=True):
            if not state:
                state["momentum"] = torch.zeros_like(parameter)
            alike[parameter.shape, parameter.dtype].append(parameter)
        gradients, momenta = [each.grad for each in parameters], [state["momentum"] for state in states]
        torch._foreach_lerp_(momenta, gradients, 1 - _MOMENTUM)
        nesterov = dict(zip(parameters, torch._foreach_lerp(gradients, momenta, _MOMENTUM), strict=True))
        torch._foreach_mul_(parameters, 1 - group["lr"] * group["weight_decay"])
        for (shape, _), own in alike.items():
            stack = torch.stack([nesterov[each] for each in own])  # [N, *shape]
            updates = orthogonalised(stack.reshape(len(own) * group["matrices"], shape[0] // group["matrices"], -1))
            size = group["lr"] * _ADAMW_UPDATE_RMS * max(updates.shape[1:]) ** 0.5
            torch._foreach_add_(own, updates.reshape(stack.shape).unbind(), alpha=-size)

    def _adamw_step(self, parameters: list[Any], states: list[dict[str, Tensor]], group: dict[str, Any]) -> None:
        for parameter, state in zip(parameters, states, strict=True):
            if not state:
                state["step"] = torch.zeros((), device="cpu")
                state["mean"], state["square"] = torch.zeros_like(parameter), torch.zeros_like(parameter)
        means, squares, steps = ([state[name] for state in states] for name in ("mean", "square", "step"))
        adamw(
            parameters, [parameter.grad for parameter in parameters], means, squares, [], steps, amsgrad=False,
            beta1=0.9, beta2=0.999, lr=group["lr"], weight_decay=group["weight_decay"], eps=1e-8, maximize=False,
            foreach=_at_once(parameters[0]),
        )  # fmt: skip
