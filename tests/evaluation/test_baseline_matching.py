from itertools import permutations

import numpy as np
import pytest

from crnn.evaluation.baseline_matching import LineCounts, matches


def level(left, right, y):
    return np.array([[left, y], [right, y]], float)


@pytest.mark.parametrize(
    ("found", "is_match"),
    [
        (level(0, 100, 9), True),
        (level(0, 100, 11), False),
        (level(0, 68, 0), True),  # with the tolerance it covers 78 %
        (level(0, 62, 0), False),
        (level(0, 140, 0), True),
        (level(0, 155, 0), False),
        (level(100, 0, 0), True),
    ],
)
def test_three_quarters_of_each_must_lie_near_the_other(found, is_match):
    assert bool(matches([level(0, 100, 0)], [found], 10)) == is_match


@pytest.mark.parametrize("seed", range(10))
def test_as_many_lines_are_paired_as_brute_force_can(seed):
    true, found = np.random.default_rng(seed).uniform(0, 70, (2, 5))
    best = max((np.abs(true - found[list(order)]) <= 10).sum() for order in permutations(range(5)))
    assert len(matches([level(0, 100, y) for y in true], [level(0, 100, y) for y in found], 10)) == best


def test_rates_are_pooled_over_the_lines():
    total = LineCounts.total([LineCounts(true=8, found=4, matched=4), LineCounts(true=2, found=4, matched=2)])
    assert total.rates() == pytest.approx({"precision": 0.75, "recall": 0.6, "f1": 2 / 3})
