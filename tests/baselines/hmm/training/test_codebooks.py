import numpy as np
import pytest
import scipy.linalg
import scipy.stats
import torch
from torch.distributions import MultivariateNormal, kl_divergence

from crnn.baselines.hmm.classes import (
    ClassDistances,
    discriminants,
    means_and_covariances,
    merge_classes,
    moments_of,
    scatter_matrices,
)
from crnn.baselines.hmm.codebook import Codebook
from crnn.baselines.hmm.frames import Frames
from crnn.baselines.hmm.settings import CodebookSettings
from crnn.baselines.hmm.training.clustering import first_codebook, lbg

CPU = torch.device("cpu")


def clouds(centres, sizes, seed=0):
    """Points, their classes and the classes' moments."""
    rng = np.random.default_rng(seed)
    labels = torch.tensor(np.repeat(np.arange(len(centres)), sizes))
    noise = rng.normal(size=(len(labels), 3)) @ [[1, 0.5, 0], [0, 1, 0.3], [0, 0, 0.4]]
    points = torch.tensor(np.array(centres)[labels] + noise)
    return points, labels, moments_of(points, torch.arange(len(labels)), labels, torch.ones(len(labels)), len(centres))


def test_a_stack_holds_two_neighbours_on_either_side_and_never_another_sequence():
    frames = Frames.of([np.array([[1], [2]]), np.array([[3]])], CPU)
    stacks = torch.cat(list(frames.stacks())).int().tolist()
    first, second = (stacks[start : start + size] for start, size in zip(frames.starts, frames.lengths, strict=True))
    assert first == [[0, 0, 0, 1, 2], [0, 0, 1, 2, 0], [0, 1, 2, 0, 0], [1, 2, 0, 0, 0]]
    assert second == [[0, 0, 0, 3, 0], [0, 0, 3, 0, 0], [0, 3, 0, 0, 0]]


def test_shares_are_the_softmax_of_the_gaussians_densities():
    means, covariances = means_and_covariances(clouds([(0, 0, 0), (1, 1, 0), (0, 2, 1)], 50)[2])
    projection = torch.tensor(np.random.default_rng(0).normal(size=(1, 10, 3)) / 3)
    codebook = Codebook(projection, means[None], covariances[None])
    frames = Frames.of([np.random.default_rng(1).normal(size=(9, 2))], CPU)
    vectors = frames.projected(projection)
    expected = np.transpose(
        [scipy.stats.multivariate_normal(*each).logpdf(vectors[0]) for each in zip(means, covariances, strict=True)]
    )
    assert codebook.log_densities(vectors)[0].numpy() == pytest.approx(expected, abs=1e-3)
    observations = codebook.observe(frames)
    shares = torch.zeros(len(frames), 3).scatter_(1, observations.classes[0], observations.shares[0])
    assert shares.numpy() == pytest.approx(scipy.special.softmax(expected, axis=1), abs=1e-4)


def test_lbg_finds_separate_clusters_and_copes_with_too_few_points():
    centres = [(0, 0, 0), (20, 0, 0), (0, 30, 0), (20, 30, 0)]
    found = lbg(clouds(centres, 100)[0], 4, torch.Generator().manual_seed(0))
    assert torch.cdist(torch.tensor(centres).double(), found).amin(dim=1).max() < 0.5
    assert lbg(torch.ones(3, 2), 8, torch.Generator()).tolist() == [[1, 1]] * 8


def test_the_first_streams_are_a_frame_and_its_differences_with_a_class_for_blanks():
    values = np.random.default_rng(0).uniform(1, 2, (200, 1))
    frames = Frames.of([np.concatenate([values, np.zeros((50, 1))])], CPU)
    codebook = first_codebook(frames, CodebookSettings(first_classes=2), torch.Generator().manual_seed(0))
    own, first, second = frames.projected(codebook.projections)[..., 0].numpy()
    assert own[1:201] == pytest.approx(values[:, 0])
    assert first[1:-1] == pytest.approx(np.gradient(own)[1:-1], abs=1e-6)
    assert second[1:-1] == pytest.approx(np.gradient(first)[1:-1], abs=1e-6)
    assert codebook.classes == 3
    assert codebook.means[0].abs().min() < 1e-6


@pytest.mark.parametrize("distance", ["symmetric_kl", "cross_entropy"])
def test_the_closest_classes_merge_into_their_pooled_moments(distance):
    centres = [(0, 0, 0), (9, 0, 0), (0.3, 0, 0), (0, 9, 0), (5, 5, 5), (0, 10, 0)]
    points, labels, moments = clouds(centres, [80, 80, 40, 80, 0, 2])  # the last two are empty and singular
    merged, owners = merge_classes(
        moments, CodebookSettings(merged_share=0.4, merge_distance=distance, shrinkage_frames=0)
    )
    assert owners.tolist() == [0, 1, 0, 2, -1, 2]
    for owner, (mean, covariance) in enumerate(zip(*means_and_covariances(merged), strict=True)):
        members = points[owners[labels] == owner]
        assert torch.allclose(mean, members.mean(dim=0))
        assert torch.allclose(covariance, torch.cov(members.T, correction=0))


def test_class_distances_are_torchs():
    means, covariances = means_and_covariances(clouds([(0, 0, 0), (1, 1, 0), (0, 2, 1)], 20)[2])
    rows, columns = MultivariateNormal(means[:, None], covariances[:, None]), MultivariateNormal(means, covariances)
    divergences = kl_divergence(rows, columns) + kl_divergence(columns, rows)
    everyone = torch.arange(3)
    assert torch.allclose(ClassDistances(means, covariances, "symmetric_kl").rows(everyone), divergences, atol=1e-9)
    crossed = ClassDistances(means, covariances, "cross_entropy")
    assert torch.allclose(crossed.rows(everyone), divergences + rows.entropy() + columns.entropy())
    symmetric = ClassDistances(means, covariances, "symmetric_kl")
    symmetric.replace(2, means[:1], covariances[:1])
    assert symmetric.rows(everyone)[2].tolist() == pytest.approx([0, float(divergences[0, 1]), 0], abs=1e-9)


def test_lda_makes_both_scatter_matrices_diagonal_with_the_best_direction_first():
    within, between = scatter_matrices(clouds([(0, 0, 0), (4, 1, 0), (0, 2, 1), (3, 3, 3)], [30, 60, 20, 40])[2])
    axes = discriminants(between, within + between, 2)
    inner, outer = axes.T @ within @ axes, axes.T @ between @ axes
    assert (float(inner[0, 1]), float(outer[0, 1])) == pytest.approx((0, 0), abs=1e-10)
    ratios = (outer.diagonal() / inner.diagonal()).numpy()
    assert ratios == pytest.approx(scipy.linalg.eigvalsh(between, within)[:0:-1])
