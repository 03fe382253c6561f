import math

import numpy as np
import pytest
import torch
from scipy.stats import multivariate_normal

from crnn import InputError
from crnn.baselines.dtw import align, distances, matching
from crnn.baselines.dtw.sequences import Sequences, as_sequences


def all_paths(rows, columns):
    if (rows, columns) == (1, 1):
        return [[(0, 0)]]
    before = [(rows - 1, columns - 1), (rows - 1, columns), (rows, columns - 1)]
    return [[*path, (rows - 1, columns - 1)] for cell in before if min(cell) > 0 for path in all_paths(*cell)]


def cheapest(costs):
    return min((sum(costs[cell] for cell in path), path) for path in all_paths(*costs.shape))


def random_sequences(lengths, width=3, seed=0):
    random = np.random.default_rng(seed)
    return [random.normal(0, 2, (length, width)) for length in lengths]


def gaussian_models(means, seed=0):
    """Also the covariances, which are small enough to make some costs negative."""
    plain = as_sequences(means)
    positions, width = plain.values.shape
    roots = np.random.default_rng(seed).normal(size=(positions, width, width))
    covariances = 0.05 * (roots @ roots.transpose(0, 2, 1) + np.eye(width))
    offsets = 0.5 * np.linalg.slogdet(2 * np.pi * covariances)[1]
    models = Sequences(plain.values, plain.lengths, torch.tensor(np.linalg.inv(covariances) / 2), torch.tensor(offsets))
    return models, np.split(covariances, plain.lengths.cumsum(0)[:-1].tolist())


def local_costs(query, means, covariances, periodic):
    differences = query[:, None] - means
    differences[..., periodic] = np.angle(np.exp(1j * differences[..., periodic]))
    if covariances is None:
        return np.square(differences).sum(axis=-1)
    densities = [multivariate_normal(cov=covariance) for covariance in covariances]
    return -np.column_stack([density.logpdf(differences[:, j]) for j, density in enumerate(densities)])


def test_the_worked_example():
    query, reference = [0, 1, 3, 4], [0, 2, 5]
    table = distances([query[:n] for n in (1, 2, 3, 4)], [reference[:n] for n in (1, 2, 3)], normalise="none")
    np.testing.assert_allclose(table, [[0, 4, 29], [1, 1, 17], [10, 2, 5], [26, 6, 3]], atol=1e-4)
    distance, paths = align([query], [reference])
    assert paths.tolist() == [[[0, 0], [1, 0], [2, 1], [3, 2]]]
    assert distance.item() == 3 / 4


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("periodic", [[], [1], [0, 2], [0, 1, 2]])
def test_distances_and_paths_are_the_best_of_all_paths(weighted, periodic):
    queries = [0.02 * each if len(each) == 5 else each for each in random_sequences([3, 1, 5, 4])]
    means = [0.02 * each if len(each) == 5 else each for each in random_sequences([5, 2, 1, 4], seed=1)]
    references, covariances = gaussian_models(means) if weighted else (means, [None] * 4)
    best = [
        [cheapest(local_costs(query, *model, periodic)) for model in zip(means, covariances, strict=True)]
        for query in queries
    ]
    totals = np.array([[total for total, _ in row] for row in best])
    steps = np.array([[len(path) for _, path in row] for row in best])
    assert not weighted or totals.min() < 0
    for normalise, divisor in {"none": 1, "path": steps, "query": np.array([[3], [1], [5], [4]])}.items():
        np.testing.assert_allclose(
            distances(queries, references, periodic=periodic, normalise=normalise), totals / divisor
        )
        found, paths = align(queries, references, periodic=periodic, normalise=normalise)
        np.testing.assert_allclose(found, (totals / divisor).diagonal())
    for index, path in enumerate(paths.tolist()):
        expected = [list(cell) for cell in best[index][index][1]]
        assert path == expected + [[-1, -1]] * (len(path) - len(expected))


@pytest.mark.parametrize(("cost", "total"), [(1.0, 4), (-1.0, -6)])
def test_a_negative_cost_takes_the_longest_path(cost, total):
    model = Sequences(torch.zeros(3, 1), torch.tensor([3]), torch.zeros(3, 1, 1), torch.full((3,), cost))
    assert distances([[0, 0, 0, 0]], model, normalise="none").item() == total
    assert distances([[0, 0, 0, 0]], model).item() == cost


def test_ties_take_the_diagonal_and_then_the_step_along_the_query():
    assert align([[0, 0, 0]], [[0, 0]])[1].tolist() == [[[0, 0], [1, 0], [2, 1]]]
    assert align([[0, 1, 0]], [[1, 0, 1]])[1].tolist() == [[[0, 0], [0, 1], [1, 2], [2, 2]]]


def test_repeated_points_cost_nothing_and_it_is_no_metric():
    [sequence] = random_sequences([9])
    assert distances([sequence], [sequence.repeat([1, 3, 1, 1, 2, 1, 1, 1, 4], axis=0)]).item() == 0
    table = distances([[0], [1], [1, 1, 1]], normalise="none")
    np.testing.assert_allclose(table, [[0, 1, 3], [1, 0, 0], [3, 0, 0]], atol=1e-6)


def test_rounding_does_not_lengthen_a_path_through_equal_points():
    for seed in range(10):
        blank, first, second = (each.astype(np.float32) for each in random_sequences([1, 1, 1], 8, seed))
        query, reference = (np.concatenate([blank.repeat(12, axis=0), last]) for last in (first, second))
        assert distances([query], [reference]).item() == pytest.approx(np.square(first - second).sum() / 13, rel=1e-4)


def test_whole_turns_and_a_far_origin_change_nothing():
    sequences = random_sequences([6, 9, 7])
    moved = [
        (each + np.array([1000, 2 * np.pi * turns, -500])).astype(np.float32) for turns, each in enumerate(sequences)
    ]
    np.testing.assert_allclose(distances(moved, periodic=[1]), distances(sequences, periodic=[1]), rtol=1e-3)


@pytest.mark.parametrize("normalise", ["path", "query", "none"])
def test_chunks_order_and_the_triangle_change_nothing(normalise):
    sequences = random_sequences([7, 2, 11, 7, 1, 4, 7, 12])
    options = {"periodic": [2], "normalise": normalise}
    whole = distances(sequences, sequences, **options)
    for memory_mb in (0.004, 0.03, 512):
        np.testing.assert_allclose(distances(sequences, **options, memory_mb=memory_mb), whole, atol=1e-9)
        backwards = distances(sequences[::-1], sequences, **options, memory_mb=memory_mb)
        np.testing.assert_allclose(backwards.flip(0), whole, atol=1e-9)
    small, large = (align(sequences, sequences[::-1], **options, memory_mb=size) for size in (0.001, 512))
    torch.testing.assert_close(small, large)


def test_chunks_keep_to_the_memory_budget(monkeypatch):
    sizes, sweep = [], matching.sweep

    def recording(costs, own_lengths, their_lengths, *rest):
        sizes.append(8 * 8 * int(own_lengths.max()) * len(own_lengths) * len(their_lengths))
        return sweep(costs, own_lengths, their_lengths, *rest)

    monkeypatch.setattr(matching, "sweep", recording)
    distances(random_sequences([10] * 60), memory_mb=0.25)
    assert 2**16 < max(sizes) <= 2**18


def test_distances_equal_those_of_dtaidistance():
    oracle = pytest.importorskip("dtaidistance.dtw_ndim")
    sequences = random_sequences([30, 41, 25, 36], width=8)
    np.testing.assert_allclose(
        distances(sequences, normalise="none").sqrt(), oracle.distance_matrix_fast(sequences, parallel=False)
    )


def test_the_callers_low_precision_does_not_apply():
    sequences = [each.astype(np.float32) for each in random_sequences([20] * 40, width=30)]
    expected = distances(sequences)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu"):
            assert torch.equal(distances(sequences), expected)
    finally:
        torch.set_float32_matmul_precision("highest")


def test_tensors_views_and_empty_lists_are_accepted():
    batch = torch.arange(24.0).view(2, 4, 3).requires_grad_()
    assert distances(batch, batch).shape == (2, 2)
    assert distances([np.arange(3)[::-1]], [[2, 1, 0]]).item() == 0
    assert distances([], batch).shape == (0, 2)
    assert distances(batch, []).shape == (2, 0)
    assert align([], [])[1].shape == (0, 0, 2)


@pytest.mark.parametrize(
    ("queries", "references", "options", "message"),
    [
        ([1, 2], [[1]], {}, "list of sequences"),
        ([[]], [[1]], {}, "not empty"),
        ([["a"]], [[1]], {}, "numbers"),
        ([[1, math.nan]], [[1]], {}, "NaN"),
        ([[[1, 2]]], [[1]], {}, "2 features"),
        ([[[1, 2]], [1]], [[1], [1]], {}, "same number"),
        ([[1e30]], [[-1e30]], {}, "overflow"),
        ([[1]], [[1]], {"periodic": [1]}, "periodic"),
        ([[1]], [[1]], {"normalise": "test"}, "path, query, none"),
        ([[1]], [[1]], {"memory_mb": 0}, "memory_mb"),
    ],
)
@pytest.mark.parametrize("function", [distances, align])
def test_bad_input_is_named(function, queries, references, options, message):
    with pytest.raises(InputError, match=message):
        function(queries, references, **options)


@pytest.mark.cuda
def test_a_gpu_agrees_with_the_cpu(gpu):
    queries = [torch.tensor(each) for each in random_sequences([7, 12, 9])]
    models, _ = gaussian_models(random_sequences([8, 5, 11], seed=1))
    on_gpu = [each.to(gpu) for each in queries]
    assert distances(on_gpu, models).is_cuda
    for function in (distances, align):
        expected = function(queries, models, periodic=[1])
        torch.testing.assert_close(function(on_gpu, models, periodic=[1]), expected, check_device=False)
