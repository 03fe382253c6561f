"""How alike two paths are, and how sharp one is."""

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.topology.letters import Path


def state_distances(first: Path, second: Path) -> Tensor:
    """[N, M] the chance that two states emit different classes. A state is not at distance 0 from itself."""
    return 1 - torch.einsum("nsk,msk->nms", first.emissions, second.emissions).prod(dim=2)


def path_distance(first: Path, second: Path) -> float:
    """The lowest mean cost of an alignment. A pair costs its state distance and 1 - a for both transitions into it."""
    costs = state_distances(first, second).cpu().double().numpy()
    down, across = first.stay.cpu().double().numpy()[:, None], second.stay.cpu().double().numpy()[None]
    sums = np.full(costs.shape, np.inf)  # the cheapest way to each pair in exactly `pairs` pairs
    sums[0, 0] = costs[0, 0]
    best = sums[-1, -1]
    for pairs in range(2, len(first) + len(second)):
        following = np.full(costs.shape, np.inf)
        following[1:, 1:] = (sums + down + across)[:-1, :-1]
        following[1:] = np.minimum(following[1:], (sums + down + 1 - across)[:-1])
        following[:, 1:] = np.minimum(following[:, 1:], (sums + 1 - down + across)[:, :-1])
        sums = following + costs
        best = min(best, sums[-1, -1] / pairs)
    return float(best)


def entropy(path: Path) -> float:
    """Of the emission weights, averaged over the states."""
    return float(torch.special.entr(path.emissions).sum() / len(path))
