import math

import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist, squareform

from crnn import InputError
from crnn.baselines.dtw import DtwSettings, align, distances, error_reject_curve, fit_models
from crnn.baselines.dtw.circular import circular_means
from crnn.baselines.dtw.clustering import find_styles, merge_threshold
from crnn.baselines.dtw.settings import Clustering


def table_of(points):
    return squareform(pdist(np.reshape(points, (len(points), -1))))


def members(styles):
    return [style.members.tolist() for style in styles]


@pytest.mark.parametrize(("linkage", "between"), [("single", np.min), ("complete", np.max), ("average", np.mean)])
def test_clusters_are_those_of_merging_the_closest_two(linkage, between):
    table = table_of(np.random.default_rng(0).normal(size=(16, 2)))
    clusters = [[index] for index in range(16)]
    while True:
        gap, a, b = min((between(table[np.ix_(a, b)]), a, b) for a in clusters for b in clusters if a < b)
        if gap >= 0.7:
            break
        clusters = [each for each in clusters if each not in (a, b)] + [sorted(a + b)]
    assert 1 < len(clusters) < 16
    assert sorted(members(find_styles(table, 0.7, Clustering(linkage, min_size=1)))) == sorted(clusters)


def test_clusters_merge_strictly_below_the_threshold():
    table, every = table_of([0, 1, 5, 5]), Clustering(min_size=1)
    assert members(find_styles(table, 0, every)) == [[0], [1], [2], [3]]
    assert members(find_styles(table, 1, every)) == [[2, 3], [0], [1]]
    assert members(find_styles(table, 1.01, every)) == [[0, 1], [2, 3]]
    assert members(find_styles(table, math.inf, every)) == [[0, 1, 2, 3]]


def test_small_clusters_go_but_a_label_keeps_its_largest():
    table = table_of([0, 10, 10.1, 20, 20.1, 20.2])
    assert members(find_styles(table, 1, Clustering(min_size=2))) == [[3, 4, 5], [1, 2]]
    assert members(find_styles(table, 1, Clustering(min_size=4))) == [[3, 4, 5]]


@pytest.mark.parametrize(("centre", "expected"), [("median", 1), ("mean", 2)])
def test_centres(centre, expected):
    assert find_styles(table_of([0, 1, 2, 10, 20]), 99, Clustering(centre=centre))[0].centre == expected


def test_the_threshold_is_a_quantile_within_labels_and_joins_equal_samples():
    assert merge_threshold(
        [table_of([0, 1]), table_of([7]), table_of([0, 3])], Clustering(quantile=0.5)
    ) == pytest.approx(2)
    equal = table_of([3, 3, 3]).astype(np.float32)
    assert members(find_styles(equal, merge_threshold([equal], Clustering()), Clustering())) == [[0, 1, 2]]


@pytest.mark.parametrize(("method", "skewed"), [("direction", 26.565), ("exact", 30), ("refined", 30)])
def test_circular_means(method, skewed):
    angles = torch.tensor([350, 0, 10 + 360, 0 - 720, 30, 90], dtype=torch.float64).deg2rad()
    means = circular_means(angles, torch.tensor([0, 1, 0, 1, 0, 1]), method).rad2deg()
    assert means.tolist() == pytest.approx([10, skewed], abs=1e-3)


def test_no_angle_has_less_variance_than_the_exact_mean():
    angles, bags = torch.tensor(np.random.default_rng(0).uniform(0, math.tau, 140)), torch.arange(140) % 20
    grid = np.linspace(0, math.tau, 2000)
    for bag, mean in enumerate(circular_means(angles, bags, "exact").tolist()):
        spreads = np.square(np.angle(np.exp(1j * (angles[bags == bag].numpy()[:, None] - [mean, *grid])))).sum(axis=0)
        assert spreads[0] <= spreads.min() + 1e-9


@pytest.mark.parametrize(("variance", "offset", "weight"), [(0.5, 0.572365, 1), (1.5, 1.121671, 1 / 3)])
def test_a_gaussian_of_one_feature(variance, offset, weight):
    model = fit_models([[4 - variance**0.5], [4 + variance**0.5]], [[0]], [0, 0])
    assert (model.values.item(), model.offsets.item(), model.weights.item()) == pytest.approx((4, offset, weight), 1e-5)


def test_identical_members_get_the_floor():
    member = np.array([[0.0, 1], [2, 3], [5, 1]])
    model = fit_models([member] * 3, [member], [0, 0, 0])
    np.testing.assert_allclose(model.values, member)
    np.testing.assert_allclose(model.weights, [np.eye(2) / 0.15] * 3, atol=1e-9)
    np.testing.assert_allclose(model.offsets, -0.752390, atol=1e-6)


def test_each_position_gets_the_moments_of_what_is_aligned_with_it():
    random = np.random.default_rng(0)
    samples = [random.normal(size=(length, 2)) for length in random.integers(3, 9, 30)]
    starts, owners = samples[:2], np.arange(30) % 2
    paths = align(samples, [starts[owner] for owner in owners])[1].tolist()
    models = fit_models(samples, starts, owners, DtwSettings(variance_floor=1e-9))
    for row, (model, position) in enumerate((m, j) for m in (0, 1) for j in range(len(starts[m]))):
        bag = np.array([samples[s][i] for s in range(model, 30, 2) for i, j in paths[s] if j == position])
        np.testing.assert_allclose(models.values[row], bag.mean(axis=0))
        np.testing.assert_allclose(models.weights[row], np.linalg.inv(np.cov(bag.T, bias=True)) / 2)


def test_angles_are_averaged_across_zero():
    model = fit_models([[math.tau - 0.4], [0.6]], [[0]], [0, 0], periodic=[0])
    assert (model.values.item(), model.weights.item()) == pytest.approx((0.1, 1 / (2 * 0.25)), 1e-4)


def test_the_training_cost_never_rises():
    random = np.random.default_rng(1)
    samples = [random.normal(size=(length, 2)).cumsum(axis=0) for length in random.integers(8, 16, 12)]
    models = [fit_models(samples, samples[:1], [0] * 12, DtwSettings(iterations=rounds)) for rounds in range(1, 6)]
    costs = [distances(samples, model, normalise="none").sum().item() for model in models]
    assert (np.diff(costs) <= 1e-9).all() and costs[-1] < costs[0]


@pytest.mark.parametrize("owners", [[0], [0, 0], [0, 2]])
def test_every_model_needs_a_sample(owners):
    with pytest.raises(InputError, match="owners"):
        fit_models([[1], [2]], [[1], [2]], owners)


def test_the_error_reject_curve_counts_errors_among_the_accepted():
    curve = error_reject_curve([-0.5, 0.0, 0.5, 3.0], [True, True, False, False], [-1, 0, 1, 4])
    assert curve == [(-1, 1, None), (0, 0.5, 0), (1, 0.25, pytest.approx(1 / 3)), (4, 0, 0.5)]
