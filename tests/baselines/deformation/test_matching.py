import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from crnn import InputError
from crnn.baselines.deformation import Distance, Features, Penalties, align, distances, image_features
from tests.baselines.deformation import brute_force

EUCLIDEAN = Distance(model="euclidean")
IDM = Distance(window_px=1, context="none")
P2DHMM = Distance(model="p2dhmm", context="none")
P2DHMDM = Distance(model="p2dhmdm", context="none")
WAKE = Distance(model="warped_wake", beam=None, context="none")
ANNEALING = Distance(model="annealing", steps=150, context="none")
EXACT = {
    "idm": IDM,
    "p2dhmm": P2DHMM,
    "p2dhmm by rows": replace(P2DHMM, by="rows"),
    "p2dhmdm": P2DHMDM,
    "p2dhmdm by rows": replace(P2DHMDM, by="rows"),
    "wake": WAKE,
}
EVERY = EXACT | {"euclidean": EUCLIDEAN, "beam": replace(WAKE, beam=3), "annealing": ANNEALING}
VARIANTS = {
    "plain": {},
    "rec3, len": {"context": "rec3", "penalties": Penalties(len=0.2)},
    "bin3, absolute, weights": {"context": "bin3", "pixel": "absolute", "channel_weights": (0.3, 2.0)},
    "rec5, weights, threshold": {"context": "rec5", "channel_weights": (1.5, 0.5), "threshold": 3.0},
    "bin5, threshold, len2": {"context": "bin5", "threshold": 0.2, "penalties": Penalties(len2=0.01)},
    "all penalties": {"penalties": Penalties(len=0.02, len2=0.01, pen=0.03, pen2=0.02)},
}
A = torch.tensor([[[[8.0, 6, 5], [2, 3, 0], [0, 0, 1]]]])
B = torch.tensor([[[[8.0, 6, 9], [5, 6, 9], [7, 6, 5]]]])


def each_of(models):
    return pytest.mark.parametrize("distance", models.values(), ids=models)


def images(count, size=(3, 4), seed=0):
    return torch.rand(count, 2, *size, dtype=torch.float64, generator=torch.Generator().manual_seed(seed))


def identity_cost(queries, references):
    return torch.cdist(queries.flatten(1), references.flatten(1)).square()


def test_the_brute_force_lists_the_known_numbers_of_warps():
    assert [len(brute_force.paths(length, length)) for length in range(1, 7)] == [1, 1, 3, 7, 19, 51]
    assert [len(brute_force.full_warps(size, size)) for size in ((2, 2), (3, 3), (3, 4))] == [1, 289, 7421]


@each_of(EXACT)
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("reference_size", [(3, 4), (4, 3)])
def test_distance_is_the_cost_of_the_cheapest_allowed_warp(distance, variant, reference_size):
    changes = VARIANTS[variant]
    if distance.model == "idm" and variant == "all penalties":
        changes = {"penalties": Penalties(len=0.02, len2=0.01), "window_px": 2}
    distance = replace(distance, **changes)
    queries, references = images(2), images(2, reference_size, seed=1)
    expected = [brute_force.least_cost(*pair, distance) for pair in zip(queries, references, strict=True)]
    assert distances(queries, references, distance).diagonal().tolist() == pytest.approx(expected)
    totals, warps = align(queries, references, distance)
    assert totals.tolist() == pytest.approx(expected)

    warp = warps[0].numpy()
    if distance.model == "warped_wake" or not distance.penalties.relative:
        table = brute_force.cost_table(queries[0], references[0], distance)
        assert brute_force.price(table, warp) + brute_force.bending(warp, distance.penalties) == pytest.approx(
            expected[0]
        )
    bare = brute_force.cost_table(queries[0], references[0], distance, with_penalties=False)
    reported = distances(queries, references, replace(distance, include_penalties=False))[0, 0]
    assert reported == pytest.approx(brute_force.price(bare, warp))


@pytest.mark.parametrize("distance", [P2DHMM, P2DHMDM])
@pytest.mark.parametrize("reference_width", [5, 10, 17])
def test_columns_beyond_the_first_block_are_matched_exactly(distance, reference_width):
    query, reference = images(1, (3, 10)), images(1, (3, reference_width), seed=1)
    assert distances(query, reference, distance).item() == pytest.approx(
        brute_force.least_cost(query[0], reference[0], distance)
    )


def test_worked_example():
    models = [EUCLIDEAN, IDM, replace(IDM, window_px=2), *list(EXACT.values())[1:]]
    assert [distances(A, B, each).item() for each in models] == [216, 105, 104, 153, 160, 116, 120, 144]
    assert [distances(B, A, each).item() for each in (IDM, P2DHMM, P2DHMDM, WAKE)] == [48, 133, 109, 131]
    models = [*(Distance(window_px=window) for window in range(3)), Distance(model="p2dhmm"), Distance(model="p2dhmdm")]
    found = [distances(image_features(A), image_features(B), each).item() for each in models]
    assert found == [63216, 19286, 16994, 17646, 17132]


@pytest.mark.parametrize(("context", "factor"), [("none", 1), ("rec3", 9), ("rec5", 25), ("bin3", 1), ("bin5", 1)])
def test_without_a_window_the_idm_is_a_multiple_of_the_euclidean_distance(context, factor):
    queries, references = (torch.nn.functional.pad(images(3, seed=seed), (2,) * 4) for seed in (0, 1))
    expected = identity_cost(queries, references)
    torch.testing.assert_close(
        distances(queries, references, Distance(window_px=0, context=context)), factor * expected
    )
    torch.testing.assert_close(distances(queries, references, replace(EUCLIDEAN, context=context)), expected)


def test_euclidean_distance_weighs_channels():
    queries, references = images(2), images(3, seed=1)
    found = distances(queries, references, replace(EUCLIDEAN, channel_weights=(4.0, 0.0)))
    torch.testing.assert_close(found, 4 * identity_cost(queries[:, :1], references[:, :1]))


def test_more_freedom_never_costs_more():
    queries, references = images(4), images(4, seed=1)
    free = replace(IDM, window_px=99)
    for chain in ([free, replace(IDM, window_px=2), IDM], [free, P2DHMDM, P2DHMM], [free, WAKE, ANNEALING]):
        costs = torch.stack([distances(queries, references, each) for each in (*chain, EUCLIDEAN)])
        assert (costs.diff(dim=0) > -1e-12).all()
        assert (costs.diff(dim=0).sum((1, 2)) > 0).all()


@each_of(EXACT)
def test_symmetries(distance):
    queries, references = images(2), images(2, seed=1)
    plain = distances(queries, references, distance)
    assert distances(queries, queries, distance).diagonal().abs().max() < 1e-12
    for dim in (-1, -2):
        torch.testing.assert_close(distances(queries.flip(dim), references.flip(dim), distance), plain)
    other_way = replace(distance, by="rows" if distance.by == "columns" else "columns")
    torch.testing.assert_close(distances(queries.mT, references.mT, other_way), plain)
    torch.testing.assert_close(distances(3 * queries, 3 * references, distance), 9 * plain)


@each_of(EXACT)
def test_penalties_and_thresholds_raise_the_distance_to_their_limits(distance):
    queries, references = images(2), images(2, seed=1)
    for name in ("len", "len2", *(("pen", "pen2") if distance.model in ("p2dhmm", "warped_wake") else ())):
        steps = [replace(distance, penalties=Penalties(**{name: weight})) for weight in (0, 0.05, 1e6)]
        costs = torch.stack([distances(queries, references, each) for each in steps])
        assert (costs.diff(dim=0) > -1e-12).all()
        torch.testing.assert_close(costs[-1], identity_cost(queries, references))
    costs = torch.stack(
        [distances(queries, references, replace(distance, threshold=each)) for each in (0.05, 0.2, None)]
    )
    assert (costs.diff(dim=0) > -1e-12).all()


@pytest.mark.parametrize("shift", [1, 2, 3])
def test_a_shifted_blob_costs_nothing_once_the_model_reaches_it(shift):
    blob = torch.nn.functional.pad(images(1, (3, 3))[:, :1], (3,) * 4)
    query, reference = image_features(blob), image_features(blob.roll((shift, shift), (2, 3)))
    for distance in (Distance(window_px=shift), Distance(model="p2dhmm"), Distance(model="p2dhmdm")):
        assert distances(query, reference, distance) < 1e-9
    assert distances(query, reference, Distance(window_px=shift - 1)) > 0.1


@each_of(EVERY)
def test_chunks_candidates_and_precision_do_not_change_the_result(distance):
    queries, references = images(3), images(4, seed=1)
    whole = distances(queries, references, distance)
    small = replace(distance, memory_mb={"annealing": 0.006, "warped_wake": 0.5}.get(distance.model, 1e-4))
    torch.testing.assert_close(distances(queries, references, small), whole)
    candidates = torch.tensor([[3, 0], [1, 1], [2, 3]])
    torch.testing.assert_close(distances(queries, references, small, candidates), whole.gather(1, candidates))
    with torch.autocast("cpu"):
        single = distances(queries.float(), references.float(), distance)
    torch.testing.assert_close(single, whole.float(), atol=1e-4, rtol=0)


@each_of({"idm": IDM, "p2dhmm": P2DHMM, "wake": replace(WAKE, beam=5)})
def test_symmetric_distance_adds_both_directions(distance):
    queries, references = images(2), images(2, (4, 3), seed=1)
    expected = distances(queries, references, distance) + distances(references, queries, distance).T
    both = replace(distance, symmetric=True)
    torch.testing.assert_close(distances(queries, references, both), expected)
    torch.testing.assert_close(distances(queries, references, both, torch.tensor([[1, 0]] * 2)), expected.flip(1))
    torch.testing.assert_close(align(queries, references, both)[0], expected.diagonal())


@pytest.mark.parametrize("distance", [replace(WAKE, beam=1), replace(WAKE, beam=None, beam_margin=0.0), ANNEALING])
@pytest.mark.parametrize("reference_size", [(6, 7), (11, 4)])
def test_approximate_searches_return_an_allowed_warp_at_its_true_cost(distance, reference_size):
    distance = replace(distance, penalties=Penalties(len=0.01, pen=0.02))
    queries, references = images(2, (6, 7)), images(2, reference_size, seed=1)
    for query, reference, total, warp in zip(queries, references, *align(queries, references, distance), strict=True):
        assert brute_force.is_full_warp(warp, reference_size)
        pixels = brute_force.price(brute_force.cost_table(query, reference, distance), warp.numpy())
        assert total == pytest.approx(pixels + brute_force.bending(warp.numpy(), distance.penalties))


def test_wide_beams_are_exact_and_narrow_ones_are_not():
    queries, references = images(3), images(3, seed=1)
    exact = distances(queries, references, WAKE)
    torch.testing.assert_close(distances(queries, references, replace(WAKE, beam=5000, beam_margin=1e3)), exact)
    excess = distances(queries, references, replace(WAKE, beam=1)) - exact
    assert excess.min() > -1e-12
    assert excess.max() > 0.01


def test_a_shared_beam_drops_hopeless_references_and_keeps_queries_apart():
    references = images(3, (7, 7))
    queries = references[:2] + 0.01
    shared = replace(WAKE, beam_margin=0.1, symmetric=True, memory_mb=20)
    found = distances(queries, references, shared)
    assert found.isfinite().tolist() == [[True, False, False], [False, True, False]]
    torch.testing.assert_close(distances(queries[1:], references, shared), found[1:])


def test_annealing_follows_its_seed_and_finds_the_optimum_of_a_small_pair():
    queries, references = images(2, (6, 6)), images(2, (6, 6), seed=1)
    first, again, other = (distances(queries, references, replace(ANNEALING, seed=seed)) for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert not torch.equal(first, distances(queries, references, replace(ANNEALING, seed=1, tolerance=0.1)))
    assert distances(A, B, replace(ANNEALING, steps=1500)) == 144


def test_tied_warps_prefer_to_stay():
    flat = torch.ones(1, 1, 4, 5)
    for distance in (IDM, P2DHMM, P2DHMDM):
        assert np.array_equal(align(flat, flat, distance)[1][0], np.stack(np.indices((4, 5)), axis=-1))


@each_of({name: each for name, each in EVERY.items() if name not in ("idm", "euclidean")})
def test_a_reference_beyond_reach_is_infinitely_far(distance):
    total, warp = align(images(1, (3, 3)), images(1, (3, 6)), distance)
    assert total == math.inf
    assert (warp == -1).all()


@each_of(EVERY)
def test_single_pixels_and_empty_batches(distance):
    one = torch.ones(1, 1, 1, 1)
    assert distances(one, 3 * one, distance) == 4
    assert distances(one[:0], one, distance).shape == (0, 1)
    assert distances(one, one[:0], replace(distance, symmetric=True)).shape == (1, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distances(A[0], B[0]), r"\[N, C, H, W\]"),
        (lambda: distances(A, images(1)), "same C"),
        (lambda: distances(A * math.nan, B), "NaN"),
        (lambda: distances(A, B, candidates=torch.tensor([[1]])), "indices of the 1 references"),
        (lambda: distances(A, B, Distance(channel_weights=(1, 2))), "2 channel_weights for 1 channels"),
        (lambda: align(images(2), images(3)), "takes pairs"),
        (lambda: distances(*[images(1, (9, 9))] * 2, replace(WAKE, memory_mb=1)), "Set distance.beam"),
        (lambda: distances(*[images(1, (40, 40))] * 2, replace(ANNEALING, memory_mb=1)), "Scale the images down"),
        (lambda: Distance(penalties=Penalties(pen=1)), "not pen or pen2"),
        (lambda: Distance(model="dtw"), "one of euclidean"),
        (lambda: Distance(window_px=-1), "at least 0"),
        (lambda: Features(channels=("colour",)), "grey, sobel"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.cuda
@each_of(EVERY)
def test_a_gpu_agrees_with_the_cpu(distance, gpu):
    queries, references = images(2), images(2, seed=1)
    totals, warps = align(queries.to(gpu), references.to(gpu), distance)
    assert warps.is_cuda
    torch.testing.assert_close(totals.cpu(), align(queries, references, distance)[0])
