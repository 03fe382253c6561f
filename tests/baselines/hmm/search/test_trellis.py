import math
from dataclasses import replace

import numpy as np
import pytest
import torch

from crnn.baselines.hmm.frames import Chains
from crnn.baselines.hmm.search.alignment import align, log_likelihoods
from crnn.baselines.hmm.search.trellis import ForwardSweep, batches
from tests.baselines.hmm.toys import every_path, random_data, random_letters, shares_of

LENGTHS, SPELLINGS = [6, 4, 5, 1, 6], [[1, 3], [3, 3], [0, 1, 2], [1], [2]]


def scores(letters, chains, observations, **options):
    found = np.full(len(chains.counts), -np.inf)
    for batch in batches(letters, chains):
        found[batch.chains] = ForwardSweep(batch, letters, observations, **options).log_likelihoods.cpu().numpy()
    return found


@pytest.mark.parametrize("streams", [1, 3])
def test_forward_and_viterbi_are_the_sum_and_the_best_of_all_paths(streams):
    letters = random_letters(streams=streams)
    chains, observations = random_data(LENGTHS, SPELLINGS, streams=streams)
    all_paths = [
        [probability for probability, _ in every_path(letters, spelling, shares_of(chains, observations, index))]
        for index, spelling in enumerate(SPELLINGS)
    ]
    assert scores(letters, chains, observations) == pytest.approx(np.log([sum(each) for each in all_paths]))
    assert scores(letters, chains, observations, viterbi=True) == pytest.approx(np.log([max(p) for p in all_paths]))


def test_posteriors_are_those_of_all_paths_and_sum_to_one_in_each_frame():
    letters = random_letters()
    chains, observations = random_data(LENGTHS, SPELLINGS)
    expected, found = np.zeros((2, sum(LENGTHS), len(letters.stay)))
    for index, spelling in enumerate(SPELLINGS):
        paths = every_path(letters, spelling, shares_of(chains, observations, index))
        total = sum(probability for probability, _ in paths)
        for probability, nodes in paths:
            for frame, (_, state) in enumerate(nodes, start=chains.starts[index]):
                expected[frame, state] += probability / total
    for batch in batches(letters, chains):
        occupancy = ForwardSweep(batch, letters, observations).backward()
        cells = (occupancy.frames.numpy(), batch.graph.states[occupancy.nodes].numpy())
        np.add.at(found, cells, occupancy.posteriors.numpy())
    assert found == pytest.approx(expected, abs=1e-10)
    assert found.sum(axis=1) == pytest.approx(1)


def test_segments_follow_the_best_of_all_paths():
    letters = random_letters(seed=3)
    chains, observations = random_data(LENGTHS, SPELLINGS)
    segments = align(letters, chains, observations)
    pauses = 0
    for index, spelling in enumerate(SPELLINGS):
        _, nodes = max(every_path(letters, spelling, shares_of(chains, observations, index)))
        for place in range(len(spelling)):
            arc = chains.first_arcs[index] + place
            frames = [frame for frame, node in enumerate(nodes, start=chains.starts[index]) if node[0] == place]
            states = [state for at, state in nodes if at == place and state != letters.pause]
            pauses += len(frames) - len(states)
            assert (segments.starts[arc], segments.ends[arc]) == (frames[0], frames[-1] + 1)
            assert (segments.paths[arc], segments.lengths[arc]) == (letters.path_of_state[states[0]], len(states))
            emitted = (observations.shares[0, frames[: len(states)]] * letters.emissions[states, 0]).sum(dim=1)
            stays = torch.tensor(np.append(np.diff(states) == 0, False))
            moves = torch.where(stays, letters.stay[states], 1 - letters.stay[states])
            assert segments.scores[arc] == pytest.approx(float((emitted * moves).log().mean()))
    assert pauses


def test_a_batch_scores_as_its_sequences_do_alone(device):
    letters = random_letters()
    lengths, spellings = [40, 9, 300, 33], [[1, 2, 3] * 3, [3], [1, 3] * 30, [2, 2]]
    chains, observations = random_data(lengths, spellings)
    alone = [
        scores(letters, Chains.of(chains.starts[[at]], chains.lengths[[at]], [spellings[at]]), observations)[0]
        for at in range(4)
    ]

    def moved(record):
        tensors = {name: value for name, value in vars(record).items() if name in record.__dataclass_fields__}
        return replace(record, **{name: value.to(device) for name, value in tensors.items() if torch.is_tensor(value)})

    assert scores(moved(letters), chains, moved(observations)) == pytest.approx(alone)


def test_a_sequence_below_its_shortest_path_is_left_out():
    letters = random_letters()
    chains, observations = random_data([3, 4], [[2, 2], [2, 2]])
    assert np.isfinite(log_likelihoods(letters, chains, observations)).tolist() == [False, True]
    assert align(letters, chains, observations).paths.tolist() == [-1, -1, 3, 3]


def test_a_copied_path_doubles_the_forward_score_unless_weighted_by_usage():
    letters = random_letters()
    half = replace(letters.paths()[3], usage=0.5)
    doubled = letters.with_paths([*letters.paths()[:3], half, half, *letters.paths()[4:]])
    data = random_data([12], [[2, 1, 2, 2]])
    assert scores(doubled, *data) == pytest.approx(scores(letters, *data) + 3 * math.log(2))
    assert scores(doubled, *data, viterbi=True) == pytest.approx(scores(letters, *data, viterbi=True))
    assert log_likelihoods(doubled, *data) == pytest.approx(log_likelihoods(letters, *data))


def test_cutting_keeps_every_frame_and_grapheme():
    chains = Chains.of(np.array([0, 20]), np.array([18, 9]), [[0, 1, 4, 2, 4, 3], [0, 1, 4]])
    ends = np.array([1, 4, 6, 11, 13, 18, 0, 0, 0])  # the second chain could not be aligned
    words = chains.cut(ends, (chains.graphemes == 4) & (ends > 0))
    assert (words.starts.tolist(), words.lengths.tolist()) == ([0, 6, 13, 20], [6, 7, 5, 9])
    assert words.counts.tolist() == [3, 2, 1, 3]


def test_log_likelihood_equals_hmmlearns():
    hmm = pytest.importorskip("hmmlearn.hmm")
    letters = replace(random_letters([(4,)]), pause_share=torch.zeros(1, dtype=torch.float64))
    symbols = np.random.default_rng(0).integers(4, size=500)
    chains, observations = random_data([500], [[0]])
    observations.shares[0] = torch.eye(4)[symbols]
    # hmmlearn may end anywhere, so a fifth state with a symbol of its own stands for the exit.
    stay = np.append(letters.stay[:4], 1)
    peer = hmm.CategoricalHMM(5)
    peer.startprob_, peer.transmat_ = np.eye(5)[0], np.diag(stay) + np.diag(1 - stay[:4], 1)
    peer.emissionprob_ = torch.block_diag(letters.emissions[:4, 0], torch.ones(1, 1)).numpy()
    assert scores(letters, chains, observations)[0] == pytest.approx(peer.score(np.append(symbols, 4)[:, None]))
