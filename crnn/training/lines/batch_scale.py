"""How the fast recipe grows for a GPU, which takes hardly longer for a step of many lines than for one of few."""

import math

import torch

from crnn.training.settings.config import Budget

MOST_SCALE = 8
_FEWEST_STEPS = 600  # in a run; with 300, Puigcerver's network made a sixth more errors than with the small batch
_FEWEST_STEPS_IN_EPOCH = 8  # with fewer, a batch's lines differ too much in width
_BYTES_FOR_A_SCALE = 1.4 * 2**30


def chosen_scale(device: torch.device, usual_steps: int, budget: Budget) -> int:
    """`usual_steps` are an epoch's optimiser steps with the CPU's batch."""
    if device.type in ("cpu", "mps"):
        return 1
    memory = torch.cuda.get_device_properties(device).total_memory if device.type == "cuda" else math.inf
    return max(1, int(min(scale_for_steps(usual_steps, budget), memory / _BYTES_FOR_A_SCALE)))


def scale_for_steps(usual_steps: int, budget: Budget) -> int:
    """The largest that leaves a small corpus enough steps. Only a budget of epochs has fewer for a larger batch."""
    by_epochs = usual_steps * budget.epochs // _FEWEST_STEPS if budget.epochs else MOST_SCALE
    return max(1, min(by_epochs, usual_steps // _FEWEST_STEPS_IN_EPOCH, MOST_SCALE))
