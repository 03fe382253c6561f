from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import torch

from crnn.baselines.hmm.frames import Chains
from crnn.baselines.hmm.search.trellis import batches
from crnn.baselines.hmm.settings import TrainingSettings
from crnn.baselines.hmm.topology.letters import Letters
from crnn.baselines.hmm.training.baum_welch import count, reestimated, train, with_trained_joker
from tests.baselines.hmm.toys import every_path, observed, random_data, random_letters, shares_of

EM, THESIS = TrainingSettings(), TrainingSettings(emission_update="thesis")
SPELLINGS = [[1, 3], [3, 2], [0, 1, 2], [1]]


def one_pass(letters, chains, observations, settings=EM):
    counts = count(letters, batches(letters, chains), observations, settings)
    return reestimated(letters, counts, floor=0), counts


@pytest.mark.parametrize("method", ["baum_welch", "viterbi"])
def test_a_pass_counts_what_all_paths_or_the_best_one_do(method):
    letters = random_letters()
    chains, observations = random_data([6, 6, 6, 5], SPELLINGS)
    frames, loops, pauses = np.zeros((3, len(letters.stay)))
    emissions = torch.zeros_like(letters.emissions)
    for index, spelling in enumerate(SPELLINGS):
        shares = shares_of(chains, observations, index)
        paths = every_path(letters, spelling, shares)
        paths = [max(paths)] if method == "viterbi" else paths
        total = sum(probability for probability, _ in paths)
        for probability, nodes in paths:
            for step, (node, following) in enumerate(pairwise([*nodes, (None, None)])):
                state, weight = node[1], probability / total
                frames[state] += weight
                loops[state] += weight * (node == following)
                pauses[state] += weight * (following[1] == letters.pause)
                joint = letters.emissions[state] * shares[:, step]
                emissions[state] += weight * joint / joint.sum()

    new, counts = one_pass(letters, chains, observations, TrainingSettings(method))
    seen, lasts = frames > 0, letters.first_states + letters.lengths - 1
    entries = (frames - loops)[lasts]
    assert counts.emissions.numpy() == pytest.approx(emissions.numpy(), abs=1e-9)
    assert counts.entries.numpy() == pytest.approx(entries, abs=1e-9)
    assert new.stay[seen].numpy() == pytest.approx(loops[seen] / frames[seen], abs=1.1e-3)
    assert new.pause_share[entries > 0].numpy() == pytest.approx(
        pauses[lasts][entries > 0] / entries[entries > 0], abs=1.1e-3
    )
    assert new.usage[1:3].numpy() == pytest.approx(entries[1:3] / entries[1:3].sum(), abs=1e-3)
    assert not seen.all()
    assert torch.equal(new.emissions[~seen], letters.emissions[~seen])


@pytest.mark.parametrize("streams", [1, 2])
def test_em_never_lowers_the_likelihood(streams):
    letters, history = random_letters(streams=streams), []
    data = random_data([14, 9, 20, 5] * 5, SPELLINGS * 5, streams=streams)
    for _ in range(12):
        letters, counts = one_pass(letters, *data)
        history.append(counts.log_likelihood)
    assert (np.diff(history) > -1e-9).all()
    assert history[-1] > history[0] + 5


@pytest.mark.parametrize(("settings", "expected"), [(EM, 0.586), (THESIS, 0.52)])
def test_only_true_em_raises_the_emission_of_a_soft_frame(settings, expected):
    letters = Letters.flat([1], torch.zeros(1, 2, dtype=torch.float64))
    letters.emissions[0, 0] = torch.tensor([0.9, 0.1])
    chains = Chains.of(np.array([0]), np.array([1]), [[0]])
    new, _ = one_pass(letters, chains, observed(np.array([[[0.6, 0.4]]])), settings)
    assert float(new.emissions[0, 0].numpy() @ (0.6, 0.4)) == pytest.approx(expected, abs=5e-4)


def test_both_updates_agree_on_hard_frames():
    chains, observations = random_data([14, 9, 20, 5], SPELLINGS)
    hard = observed(torch.eye(4, dtype=torch.float64)[observations.shares.argmax(dim=2)])
    em, thesis = (one_pass(random_letters(), chains, hard, settings)[0] for settings in (EM, THESIS))
    assert torch.allclose(em.emissions, thesis.emissions)


def test_a_class_that_a_state_never_saw_keeps_the_floor():
    chains = Chains.of(np.array([0]), np.array([8]), [[2]])
    letters, _ = train(random_letters(), chains, observed(np.eye(4)[None, [0] * 8]), EM, 2)
    assert letters.paths()[3].emissions.min() == pytest.approx(1e-5, rel=1e-3)
    assert letters.emissions.sum(dim=2).numpy() == pytest.approx(1)


def test_the_joker_learns_from_all_letters_and_changes_nothing_else():
    letters = random_letters()
    chains, observations = random_data([14, 9, 20, 5], SPELLINGS)
    observations = replace(observations, shares=torch.eye(4, dtype=torch.float64)[None, [2] * 48])
    new = with_trained_joker(letters, chains, observations, EM)
    assert new.emissions[-2, 0, 2] > 0.99
    others = torch.arange(len(letters.stay)) != len(letters.stay) - 2
    assert torch.equal(new.emissions[others], letters.emissions[others])
    assert torch.equal(new.stay[others], letters.stay[others])
