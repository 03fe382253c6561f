"""A few averaged images for each label: means of aligned images, clustered by hard EM."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from crnn.baselines.deformation.chunks import items_per_chunk
from crnn.baselines.deformation.matching import align, distances
from crnn.baselines.deformation.settings import Distance, Prototypes
from crnn.models.devices import float64_device


@dataclass(frozen=True)
class PrototypeRound:
    """The prototypes after one round of averaging."""

    grey: Tensor  # [P, 1, H, W]
    features: Tensor  # [P, C, H, W]
    labels: Tensor  # [P]
    mean_distance: float  # of the training images to their prototypes


def averaging_rounds(
    grey: Tensor, features: Tensor, labels: Tensor, settings: Prototypes, base: Distance, seed: int
) -> Iterator[PrototypeRound]:
    """The plain means, then each improvement. `labels` [N] count from 0; `base` gives channel weights and memory.

    The features decide the warps, and the grey values are averaged along with them.
    """
    idm = Distance(
        window_px=settings.window_px,
        context=settings.context,
        channel_weights=base.channel_weights,
        memory_mb=base.memory_mb,
    )
    per_label = min(settings.per_label or 1, int(labels.bincount().max()))
    choices = labels[:, None] * per_label + torch.arange(per_label, device=labels.device)  # [N, K] clusters
    images = torch.cat([grey, features], dim=1)
    means = images.new_zeros(int(choices.max()) + 1, *images.shape[1:])
    is_used = torch.zeros(len(means), dtype=torch.bool, device=labels.device)
    founders, founded = _founders(labels, per_label, seed)
    means[founded], is_used[founded] = images[founders], True

    unwarped = replace(idm, model="euclidean")
    clusters = _nearest(features, means[:, 1:], choices, is_used, unwarped)[1]
    means = _averaged(images, means, clusters, unwarped)
    for number in range(settings.iterations + 1):
        is_used = clusters.bincount(minlength=len(means)) > 0
        costs, clusters = _nearest(features, means[:, 1:], choices, is_used, idm)
        kept = clusters.unique()
        yield PrototypeRound(means[kept, :1], means[kept, 1:], kept // per_label, float(costs.cpu().double().mean()))
        if number == settings.iterations:
            return
        previous, means = means, _averaged(images, means, clusters, idm)
        if torch.equal(previous, means):
            return


def _founders(labels: Tensor, per_label: int, seed: int) -> tuple[Tensor, Tensor]:
    """Up to `per_label` random images of each label, and the clusters that they start."""
    shuffled = torch.randperm(len(labels), generator=torch.Generator().manual_seed(seed)).to(labels.device)
    ordered, order = labels[shuffled].sort(stable=True)
    ranks = torch.arange(len(labels), device=labels.device) - torch.searchsorted(ordered, ordered)
    return shuffled[order][ranks < per_label], (ordered * per_label + ranks)[ranks < per_label]


def _nearest(
    features: Tensor, means: Tensor, choices: Tensor, is_used: Tensor, distance: Distance
) -> tuple[Tensor, Tensor]:
    costs, choice = distances(features, means, distance, choices).masked_fill(~is_used[choices], math.inf).min(1)
    return costs, choices.gather(1, choice[:, None])[:, 0]


def _averaged(images: Tensor, means: Tensor, clusters: Tensor, distance: Distance) -> Tensor:
    """Each pixel becomes the mean of those warped onto it; one that gets none keeps its value."""
    count, channels, height, width = means.shape
    sums = means.new_zeros(count * height * width, channels, dtype=torch.float64, device=float64_device(means.device))
    hits = clusters.new_zeros(len(sums), device=sums.device)
    step = items_per_chunk(16 * images[0].nbytes, distance)
    for part, own in zip(images.split(step), clusters.split(step), strict=True):
        warps = align(part[:, 1:], means[own, 1:], distance)[1]  # [N, H, W, 2]
        places = ((own[:, None, None] * height + warps[..., 0]) * width + warps[..., 1]).flatten().to(sums.device)
        sums.index_add_(0, places, part.movedim(1, -1).flatten(0, 2).to(sums.device).double())
        hits += places.bincount(minlength=len(hits))
    averages = (sums / hits[:, None]).view(count, height, width, channels).movedim(-1, 1).to(means.dtype)
    return torch.where(hits.view(count, 1, height, width).to(means.device) > 0, averages.to(means.device), means)
