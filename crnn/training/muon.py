"""The Muon optimiser (Jordan et al. 2024), with AdamW for the parameters that it does not suit.

torch.optim.Muon takes plain matrices only, so neither convolutions nor the stacked gates of a recurrent layer.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adamw import adamw

from crnn.training.precision import has_fast_bfloat16

_MOMENTUM = 0.95
# Each is the odd quintic that brings the range left by the one before closest to 1, starting from 0.01 to 1.
# Three of them replace the usual five equal steps, which on a CPU took a fifth of the training time.
_QUINTICS = ((7.942, -22.287, 15.824), (3.588, -2.584, 0.489), (2.66, -1.913, 0.419))
_ADAMW_UPDATE_RMS = 0.2  # updates of this size let both methods share a learning rate and a weight decay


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
    """A group's `matrices` says how many lie on top of each other in each of its parameters; 0 means AdamW."""

    def __init__(self, groups: list[dict[str, Any]], learning_rate: float) -> None:
        super().__init__(groups, {"lr": learning_rate, "weight_decay": 0.0, "matrices": 0})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                parameters = [parameter for parameter in group["params"] if parameter.grad is not None]
                if group["matrices"]:
                    for parameter in parameters:
                        self._orthogonal_step(parameter, group)
                else:
                    self._adamw_step(parameters, group)
        return loss

    def _orthogonal_step(self, parameter: Any, group: dict[str, Any]) -> None:
        state = self.state[parameter]
        if not state:
            state["momentum"] = torch.zeros_like(parameter)
        nesterov = parameter.grad.lerp(state["momentum"].lerp_(parameter.grad, 1 - _MOMENTUM), _MOMENTUM)
        update = orthogonalised(nesterov.reshape(group["matrices"], len(parameter) // group["matrices"], -1))
        size = group["lr"] * _ADAMW_UPDATE_RMS * max(update.shape[1:]) ** 0.5
        parameter.mul_(1 - group["lr"] * group["weight_decay"]).sub_(update.reshape_as(parameter), alpha=size)

    def _adamw_step(self, parameters: list[Any], group: dict[str, Any]) -> None:
        states = [self.state[parameter] for parameter in parameters]
        for parameter, state in zip(parameters, states, strict=True):
            if not state:
                state["step"] = torch.zeros((), device="cpu")
                state["mean"], state["square"] = torch.zeros_like(parameter), torch.zeros_like(parameter)
        means, squares, steps = ([state[name] for state in states] for name in ("mean", "square", "step"))
        adamw(
            parameters, [parameter.grad for parameter in parameters], means, squares, [], steps, amsgrad=False,
            beta1=0.9, beta2=0.999, lr=group["lr"], weight_decay=group["weight_decay"], eps=1e-8, maximize=False,
        )  # fmt: skip
