"""The optimisers by name, and which parameters get which treatment."""

from collections import defaultdict
from typing import Any

import torch
from torch import nn

from crnn.models.crnn import CRNN
from crnn.training.config import OptimizerConfig
from crnn.training.muon import Muon


def new_optimizer(module: nn.Module, network: CRNN, settings: OptimizerConfig) -> torch.optim.Optimizer:
    """For the trained parameters of `module`, which holds `network`."""
    matrices = _hidden_matrices(network) if settings.name == "muon" else {}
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
    if settings.name == "rmsprop":
        return torch.optim.RMSprop(groups, settings.learning_rate, alpha=0.95, momentum=0.5)
    return torch.optim.AdamW(groups, settings.learning_rate)


def _hidden_matrices(network: CRNN) -> dict[nn.Parameter, int]:
    """The weights between the first and the last layer, each with the matrices in it: one, or one for each gate."""
    counts = {}
    for layer in (*network.encoder.blocks[1:].modules(), *network.stack.modules()):
        for weight in layer.parameters(recurse=False):
            if weight.ndim > 1:
                counts[weight] = len(weight) // layer.hidden_size if isinstance(layer, nn.RNNBase) else 1
    return counts
