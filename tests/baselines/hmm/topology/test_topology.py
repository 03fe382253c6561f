import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from crnn.baselines.hmm.search.alignment import Segments, align
from crnn.baselines.hmm.settings import TrainingSettings
from crnn.baselines.hmm.topology.allographs import Allographs, entropy, merge, path_distance, split, state_distances
from crnn.baselines.hmm.topology.lengths import adapt_lengths, fitted_to_widths, resampled
from crnn.baselines.hmm.topology.letters import Path
from crnn.baselines.hmm.training.baum_welch import train
from tests.baselines.hmm.toys import planted, random_letters, random_path

EM = TrainingSettings()


def sharp(*classes):
    return Path(1, torch.eye(4)[list(classes), None], torch.full((len(classes),), 0.5))


def test_mixing_has_the_weights_of_the_thesis():
    shorter, longer = (resampled(sharp(0, 1, 2), length).emissions[:, 0, :3].numpy() for length in (2, 4))
    assert shorter == pytest.approx(np.array([[2, 1, 0], [0, 1, 2]]) / 3)
    assert longer == pytest.approx(np.array([[3, 0, 0], [1, 2, 0], [0, 2, 1], [0, 0, 3]]) / 3)


@pytest.mark.parametrize("length", [1, 4, 5, 9])
def test_mixing_keeps_rows_stochastic_and_keeps_their_mean(length):
    path = random_path(1, 5, np.random.default_rng(0))
    mixed = resampled(path, length)
    assert mixed.emissions.sum(dim=2).numpy() == pytest.approx(1)
    assert torch.allclose(mixed.emissions.mean(dim=0), path.emissions.mean(dim=0))
    assert torch.allclose(mixed.stay.mean(), path.stay.mean())


def test_merging_a_path_with_its_copy_returns_it_and_otherwise_goes_by_usage():
    path = replace(random_path(1, 3, np.random.default_rng(0)), usage=0.2)
    merged = merge(path, path)
    assert torch.allclose(merged.emissions, path.emissions)
    assert torch.allclose(merged.stay, path.stay)
    assert (merged.pause_share, merged.usage) == (path.pause_share, 0.4)
    merged = merge(replace(sharp(0, 0), usage=0.75), replace(sharp(*[1] * 6), usage=0.25))
    assert merged.emissions[:, 0].numpy() == pytest.approx(np.array([[0.75, 0.25, 0, 0]] * 3))


def test_a_split_gives_two_different_halves():
    first, second = split(random_path(1, 3, np.random.default_rng(0)), torch.Generator().manual_seed(0))
    assert first.usage == second.usage == 0.5
    assert not torch.allclose(first.emissions, second.emissions, atol=0.01)
    assert first.emissions.sum(dim=2).numpy() == pytest.approx(1)


@pytest.mark.parametrize("lengths", [(1, 1), (1, 3), (3, 3), (4, 2), (4, 5)])
def test_path_distance_is_the_best_mean_over_all_alignments(lengths):
    rng = np.random.default_rng(sum(lengths))
    first, second = (random_path(1, length, rng) for length in lengths)

    def means(x, y, costs):
        costs = [*costs[:-1], costs[-1] + 1 - float(first.emissions[x, 0] @ second.emissions[y, 0])]
        if (x + 1, y + 1) == lengths:
            yield np.mean(costs)
        for dx, dy in ((0, 1), (1, 0), (1, 1)):
            if x + dx < lengths[0] and y + dy < lengths[1]:
                taken = abs(dx - first.stay[x]) + abs(dy - second.stay[y])
                yield from means(x + dx, y + dy, [*costs, 2 - float(taken)])

    assert path_distance(first, second) == pytest.approx(min(means(0, 0, [0])))
    assert path_distance(second, first) == pytest.approx(path_distance(first, second))


def test_entropy_and_state_distance_of_sharp_and_uniform_rows():
    uniform = Path(1, torch.full((2, 1, 4), 0.25), torch.ones(2))
    assert (entropy(sharp(0, 1)), entropy(uniform)) == pytest.approx((0, math.log(4)))
    assert state_distances(sharp(0, 1), sharp(0)).tolist() == [[0], [1]]
    assert state_distances(uniform, uniform).unique().tolist() == [0.75]


def edits(letters, scores_of_paths, samples_per_allograph=2):
    paths = np.repeat(np.arange(len(scores_of_paths)), [len(each) for each in scores_of_paths])
    segments = Segments(paths, paths, paths, paths, np.concatenate(scores_of_paths))
    return Allographs(letters, segments, samples_per_allograph, torch.Generator().manual_seed(0))


def test_each_strategy_changes_the_letter_and_path_that_it_should():
    letters = random_letters([(1,), (2,), (3, 4), (5,), (1,)])
    scores = [[-9] * 9, [-1] * 20, [-5] * 4, [-4, -6] * 2, [-9] * 3, []]  # the worst letter is too rare to split
    assert edits(letters, scores).adapted("add_by_likelihood").lengths.tolist() == [1, 2, 3, 4, 4, 5, 1]
    assert edits(letters, scores).adapted("add_by_frequency").lengths.tolist() == [1, 2, 2, 3, 4, 5, 1]
    assert edits(letters, scores).all_split().graphemes.tolist() == [0, 1, 1, 2, 2, 2, 3, 4]


def test_merging_takes_the_closest_pair_and_never_a_last_path():
    margin, joker = replace(sharp(0), grapheme=0), replace(sharp(0), grapheme=3)
    others = [replace(path, grapheme=2) for path in (sharp(0, 1), sharp(2, 3))]
    letters = random_letters().with_paths([margin, sharp(0, 1), sharp(2, 3, 3), sharp(0, 1), *others, joker])
    history = []
    for _ in range(4):
        letters = edits(letters, [[0.0]] * len(letters.lengths)).adapted("merge_by_distance")
        history.append(letters)
    assert history[0].lengths.tolist() == [1, 2, 3, 2, 2, 1]
    assert [len(each.lengths) for each in history] == [6, 5, 4, 4]


def test_a_constant_budget_stays_constant_and_moves_paths_to_the_needy():
    letters = random_letters([(1,), *[(2, 2)] * 12, (1,)])
    for _ in range(3):
        scores = [[-float(grapheme)] * (20 + 10 * grapheme) for grapheme in letters.graphemes]
        letters = edits(letters, scores).adapted("constant_budget")
        assert len(letters.lengths) == 26
    counts = np.bincount(letters.graphemes)
    assert counts[1:7].sum() < counts[7:13].sum()
    assert counts.min() == 1


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_planted_lengths_are_found(seed, monkeypatch):
    # With its usual floor the pause comes to life, and may take a letter's last symbol.
    monkeypatch.setattr("crnn.baselines.hmm.training.baum_welch._TRANSITION_FLOOR", 1e-20)
    forms = [[range(3)], [range(3, 7)], [range(7, 11)], [range(11, 16)]]
    letters, chains, observations = planted(forms, seed)
    for _ in range(3):
        letters, _ = train(letters, chains, observations, EM, 10)
        letters = adapt_lengths(letters, chains, align(letters, chains, observations).paths, observations, EM, 12)
    assert letters.lengths.tolist() == [1, 3, 4, 4, 5, 3]
    capped = letters.with_paths([resampled(path, 3) for path in letters.paths()])
    assert adapt_lengths(capped, chains, chains.graphemes, observations, EM, 3).lengths.max() == 3


def test_planted_allographs_are_found():
    forms = [[range(3)], [range(3, 6), range(6, 9)], [range(9, 12)], [range(12, 15)]]
    letters, chains, observations = planted(forms, seed=0)
    letters, _ = train(letters, chains, observations, EM, 15)
    assert np.argmax([entropy(path) for path in letters.paths()[1:-1]]) == 1
    generator = torch.Generator().manual_seed(0)
    letters = Allographs(letters, align(letters, chains, observations), 20, generator).adapted("add_by_entropy")
    letters, _ = train(letters, chains, observations, EM, 20)
    found = [path.emissions[:, 0].argmax(dim=1).tolist() for path in letters.paths() if path.grapheme == 2]
    assert sorted(found) == [[3, 4, 5], [6, 7, 8]]


def test_a_letter_that_repeats_one_stroke_gets_states_for_its_width():
    forms = [[range(3)], [[3, *[4] * 8, 5]], [range(6, 9)]]
    letters, chains, observations = planted(forms, seed=0)
    letters, _ = train(letters, chains, observations, EM, 15)
    segments = align(letters, chains, observations)
    margin, narrow, wide, other, joker = fitted_to_widths(letters, segments, max_states=30).lengths
    assert wide >= 2.5 * max(narrow, other)
    assert (margin, joker) == (1, 3)
    assert fitted_to_widths(letters, segments, max_states=5).lengths.max() == 5
