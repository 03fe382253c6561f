"""Means of angles, for many bags of them at once."""

import math

import torch
from torch import Tensor

from crnn.baselines.dtw.settings import CircularMean


def circular_means(angles: Tensor, bags: Tensor, method: CircularMean) -> Tensor:
    """The mean in [0, 2 pi) of each bag. `bags` [S] numbers them from 0 for the `angles` [S]; none is empty."""
    sizes = torch.bincount(bags)

    def summed(values: Tensor) -> Tensor:
        return angles.new_zeros(len(sizes)).index_add_(0, bags, values)

    if method == "exact":
        return _of_least_variance(angles.remainder(math.tau), bags, sizes)
    means = torch.atan2(summed(angles.sin()), summed(angles.cos()))
    if method == "refined":
        means += summed((angles - means[bags] + math.pi).remainder(math.tau) - math.pi) / sizes
    return means.remainder(math.tau)


def _of_least_variance(angles: Tensor, bags: Tensor, sizes: Tensor) -> Tensor:
    """Cutting the circle at a bag's k-th angle adds a turn to the k before it, so running sums try every cut."""
    order = angles.argsort()
    order = order[bags[order].argsort(stable=True)]
    angles, bags = angles[order], bags[order]
    starts = sizes.cumsum(0) - sizes
    before = torch.arange(len(angles), device=angles.device) - starts[bags]  # [S]
    running = angles.cumsum(0) - angles
    sums = angles.new_zeros(len(sizes)).index_add_(0, bags, angles)[bags] + math.tau * before.to(angles)
    added_squares = 2 * math.tau * (running - running[starts][bags]) + math.tau**2 * before.to(angles)
    order = (added_squares - sums.square() / sizes[bags]).argsort(stable=True)
    best = order[bags[order].argsort(stable=True)][starts]
    return (sums[best] / sizes).remainder(math.tau)
