"""Viterbi training: align each sample with its model, and fit a Gaussian to what lands on each position."""

import math
from collections.abc import Iterable, Sequence

import torch
from torch import Tensor

from crnn.baselines.dtw.circular import circular_means
from crnn.baselines.dtw.matching import Given, align
from crnn.baselines.dtw.sequences import Sequences, as_sequences, wrapped
from crnn.baselines.dtw.settings import DtwSettings
from crnn.errors import InputError

_DEFAULT = DtwSettings()


def fit_models(
    samples: Given,
    models: Given,
    owners: Sequence[int] | Tensor,
    settings: DtwSettings = _DEFAULT,
    *,
    periodic: Iterable[int] = (),
) -> Sequences:
    """Sequences of Gaussians, for `distances` and `align` to take as references.

    Sample i trains the model `owners[i]`. The `models` to start from are plain sequences, such as one sample each,
    and keep their lengths. Of the settings, iterations, variance_floor, circular_mean and memory_mb apply.
    """
    samples, models, periodic = as_sequences(samples, "samples"), as_sequences(models, "models"), tuple(set(periodic))
    owners = torch.as_tensor(owners, dtype=torch.int64).cpu()
    if not len(samples) or owners.shape != (len(samples),) or set(owners.tolist()) != set(range(len(models))):
        raise InputError(
            f"owners must give each of the {len(samples)} samples a model, and each of the {len(models)} a sample."
        )
    values = samples.values.cpu().double()
    for _ in range(settings.iterations):
        paths = align(samples, models.take(owners), periodic=periodic, memory_mb=settings.memory_mb)[1].cpu()
        sample, step = (paths[..., 0] >= 0).nonzero(as_tuple=True)
        vectors = values[samples.starts[sample] + paths[sample, step, 0]]
        bags = models.starts[owners[sample]] + paths[sample, step, 1]
        means, weights, offsets = _gaussians(vectors, bags, periodic, settings)
        models = Sequences(means, models.lengths, weights, offsets).to(samples.values.device, samples.values.dtype)
    return models


def _gaussians(
    vectors: Tensor, bags: Tensor, periodic: tuple[int, ...], settings: DtwSettings
) -> tuple[Tensor, Tensor, Tensor]:
    """Vectors [S, D] in `bags` [S] to the means, weights and offsets of the bags."""
    sizes = torch.bincount(bags)[:, None]

    def averaged(values: Tensor) -> Tensor:
        return values.new_zeros(len(sizes), values.shape[1]).index_add_(0, bags, values) / sizes

    means = averaged(vectors)
    for feature in periodic:
        means[:, feature] = circular_means(vectors[:, feature], bags, settings.circular_mean)
    residuals = wrapped(vectors - means[bags], periodic)
    covariances = torch.stack([averaged(residuals * column[:, None]) for column in residuals.T], dim=1)  # [P, D, D]
    variances, axes = torch.linalg.eigh(covariances)
    variances = variances.clamp(min=settings.variance_floor)
    return means, (axes / (2 * variances[:, None])) @ axes.mT, 0.5 * (math.tau * variances).log().sum(1)
