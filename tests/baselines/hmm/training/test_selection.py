import math

import numpy as np
import pytest
import torch

from crnn.baselines.hmm.codebook import Codebook
from crnn.baselines.hmm.confidence import Histograms
from crnn.baselines.hmm.system import System
from crnn.baselines.hmm.training.selection import Round, best_round, cheeseman_stutz_correction, log_evidence
from tests.baselines.hmm.toys import random_letters


def cs(*counts, prior=1):
    return math.exp(log_evidence(torch.tensor(counts), prior))


def test_cheeseman_stutz_has_the_values_and_the_order_of_the_thesis():
    assert [1 / cs(6, 6), 1 / cs(4, 4, 4), 1 / cs(10, 2, 0), 1 / cs(2, 2)] == pytest.approx([12012, 3153150, 6006, 30])
    assert cs(10, 2, 0) > cs(6, 6) > cs(4, 4, 4)
    assert cs(1, 1) ** 2 < cs(2, 2) < cs(2, 0) * cs(0, 2)
    assert cs(8, 8) > cs(12, 4, 0)
    assert cs(16, 16) < cs(24, 8, 0)
    assert cs(10, 10) < cs(15, 5, 0)
    assert cs(10, 10, prior=2) > cs(15, 5, 0, prior=2)
    correction = cheeseman_stutz_correction(torch.tensor([[2.0, 2.0]]), torch.tensor([[0.5, 0.5]]))
    assert correction == pytest.approx(math.log(16 / 30))


@pytest.mark.parametrize(
    ("criterion", "expected"),
    [("validation", "1"), ("likelihood", "3"), ("aic", "2"), ("bic", "0"), ("cheeseman_stutz", "1")],
)
def test_each_criterion_weighs_fit_and_size_on_the_sequences_that_all_rounds_have(criterion, expected):
    codebook = Codebook(torch.zeros(1, 5, 2), torch.zeros(1, 4, 2), torch.zeros(1, 4, 2, 2))
    rows = [([0, -500], 0, 0.3), ([3, -np.inf], -1, 0.2), ([8.5, -900], -10, 0.2), ([9, -900], -20, 0.4)]
    rounds = [
        Round(str(at), System(codebook, random_letters([(1 + at,)])), np.array(likelihoods), complexity, error)
        for at, (likelihoods, complexity, error) in enumerate(rows)
    ]
    assert [each.system.parameter_count for each in rounds[:2]] == [10 + 4 * 5 + 8, 10 + 4 * 5 + 12]
    assert best_round(rounds, criterion, np.array([1000, 1000])).name == expected


def test_confidence_is_the_share_that_was_right():
    rng = np.random.default_rng(0)
    chances = rng.random(20_000)
    histograms = Histograms.fit(np.column_stack([chances, rng.random(20_000)]), rng.random(20_000) < chances)
    cues = np.array([[0.12, np.nan], [0.87, np.inf], [0.87, 0.3], [-50, np.nan], [50, np.nan], [np.nan, np.nan]])
    assert histograms(cues) == pytest.approx([0.125, 0.875, 0.69, 0.025, 0.975, 0], abs=0.03)


def test_few_results_give_a_cautious_confidence():
    assert Histograms.fit(np.zeros((3, 1)), np.ones(3, dtype=bool))(np.array([[7.0]])).tolist() == [0.8]
