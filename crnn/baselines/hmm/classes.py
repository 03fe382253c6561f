"""Gaussian classes as weighted moments: pooling, distances, merging and LDA. All in float64 on the CPU.

A class's moments are the [d + 1, d + 1] sum of weight * (1, z)(1, z)', so merging classes adds them.
"""

import torch
from torch import Tensor

from crnn.baselines.hmm.codebook import quadratic_forms, with_ones
from crnn.baselines.hmm.settings import CodebookSettings

_RIDGE = 1e-3  # of the mean variance; blank frames would make a covariance singular


def moments_of(vectors: Tensor, frames: Tensor, classes: Tensor, weights: Tensor, class_count: int) -> Tensor:
    """[K, d + 1, d + 1] from vectors [F, d] and entries [E] that give a frame to a class with a weight."""
    order = classes.argsort(stable=True)
    sizes = torch.bincount(classes, minlength=class_count).tolist()
    extended = with_ones(vectors)
    moments = []
    for members, shares in zip(frames[order].split(sizes), weights[order].split(sizes), strict=True):
        rows = extended.index_select(0, members).cpu().double()
        moments.append(rows.T @ (rows * shares.cpu()[:, None]))
    return torch.stack(moments)


def means_and_covariances(moments: Tensor) -> tuple[Tensor, Tensor]:
    normalised = moments / moments[..., :1, :1].clamp(min=1e-12)
    means = normalised[..., 0, 1:]
    return means, normalised[..., 1:, 1:] - means[..., :, None] * means[..., None, :]


def scatter_matrices(moments: Tensor) -> tuple[Tensor, Tensor]:
    """The covariances within and between the classes."""
    shares = moments[:, 0, 0] / moments[:, 0, 0].sum()
    within = torch.tensordot(shares, means_and_covariances(moments)[1], dims=1)
    return within, means_and_covariances(moments.sum(dim=0))[1] - within


def ridge(covariance: Tensor, share: float = _RIDGE) -> Tensor:
    return share * covariance.diagonal().mean().clamp(min=1e-9) * torch.eye(len(covariance), dtype=covariance.dtype)


def discriminants(between: Tensor, total: Tensor, count: int) -> Tensor:
    """[d, count] the best directions of LDA, scaled to unit total variance.

    Since total = within + between, they are the eigenvectors of within^-1 between, in the same order.
    """
    whitening = torch.linalg.inv(torch.linalg.cholesky(total))
    return whitening.T @ torch.linalg.eigh(whitening @ between @ whitening.T).eigenvectors.flip(1)[:, :count]


class Shrinkage:
    """Turns moments into Gaussians whose covariances lean on that of all the given classes."""

    def __init__(self, moments: Tensor, shrinkage_frames: float) -> None:
        self._within, between = scatter_matrices(moments)
        self._ridge = ridge(self._within + between)
        self._frames = max(shrinkage_frames, 1e-9)

    def __call__(self, moments: Tensor) -> tuple[Tensor, Tensor]:
        means, covariances = means_and_covariances(moments)
        return means, covariances.lerp(self._within, self._frames / (self._frames + moments[:, :1, :1])) + self._ridge


class ClassDistances:
    """Cross-entropies of K Gaussians, each one inner product of second moments with a quadratic form."""

    def __init__(self, means: Tensor, covariances: Tensor, kind: str) -> None:
        self._seconds, self._forms = self._flat(means, covariances)
        self._entropy_weight = float(kind == "symmetric_kl")
        self._cross = -self._seconds @ self._forms.T

    @staticmethod
    def _flat(means: Tensor, covariances: Tensor) -> tuple[Tensor, Tensor]:
        seconds = with_ones(means)[:, :, None] * with_ones(means)[:, None, :]
        seconds[:, 1:, 1:] += covariances
        return seconds.flatten(1), quadratic_forms(means, covariances).flatten(1)

    def replace(self, index: int, means: Tensor, covariances: Tensor) -> None:
        self._seconds[index : index + 1], self._forms[index : index + 1] = self._flat(means, covariances)
        self._cross[index] = -(self._forms @ self._seconds[index])
        self._cross[:, index] = -(self._seconds @ self._forms[index])

    def rows(self, indices: Tensor) -> Tensor:
        """[len(indices), K] distances."""
        entropies = self._entropy_weight * self._cross.diagonal()
        return self._cross[indices] + self._cross[:, indices].T - entropies[indices, None] - entropies


def merge_classes(moments: Tensor, settings: CodebookSettings) -> tuple[Tensor, Tensor]:
    """Fewer classes, and the [S] class that each went into; an empty one gets -1."""
    frames = moments[:, 0, 0].clone()
    is_used = frames >= min(0.5, float(frames.max()))
    is_regular = is_used & (frames + settings.shrinkage_frames >= moments.shape[1])
    is_regular[frames.argmax()] = True
    means, _ = means_and_covariances(moments)
    owners = torch.cdist(means, means[is_regular]).argmin(dim=1)
    owners[is_regular] = torch.arange(int(is_regular.sum()))
    merged = torch.zeros_like(moments[is_regular]).index_add_(0, owners[is_used], moments[is_used])

    smooth = Shrinkage(merged, settings.shrinkage_frames)
    distances = ClassDistances(*smooth(merged), settings.merge_distance)
    table = distances.rows(torch.arange(len(merged))).fill_diagonal_(torch.inf).numpy()
    alive = torch.ones(len(merged), dtype=torch.bool)
    for _ in range(len(merged) - max(2, round((1 - settings.merged_share) * int(is_used.sum())))):
        kept, gone = sorted(divmod(int(table.argmin()), len(merged)))  # symmetric but for rounding
        merged[kept] += merged[gone]
        owners[owners == gone] = kept
        alive[gone] = False
        distances.replace(kept, *smooth(merged[kept : kept + 1]))
        table[kept] = table[:, kept] = distances.rows(torch.tensor([kept]))[0].masked_fill(~alive, torch.inf).numpy()
        table[gone] = table[:, gone] = table[kept, kept] = torch.inf
    return merged[alive], torch.where(is_used, (alive.cumsum(0) - 1)[owners], -1)
