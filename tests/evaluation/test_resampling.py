from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crnn.evaluation.resampling import PERMUTATIONS, bootstrap_intervals, randomisation_p


def bootstrap_interval(errors, lengths):
    [interval] = bootstrap_intervals((errors, lengths))
    return interval


def random_lines(count, longest, seed=0):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, longest + 1, count)
    return rng.binomial(lengths, rng.beta(1, 6, count)), lengths


def ratio(errors, lengths, axis=-1):
    return errors.sum(axis) / lengths.sum(axis)


@pytest.mark.parametrize("longest", [60, 2], ids=["lines", "few distinct counts"])
@pytest.mark.parametrize("shift", [0, -1], ids=["rate", "negative difference"])
def test_interval_agrees_with_scipy(longest, shift):
    errors, lengths = random_lines(300, longest)
    errors = errors + shift
    expected = stats.bootstrap((errors, lengths), ratio, paired=True, method="percentile", random_state=1)
    low, high = expected.confidence_interval
    assert bootstrap_interval(errors, lengths) == pytest.approx((low, high), abs=0.03 * (high - low))


def test_interval_agrees_with_enumeration_of_all_resamples():
    errors, lengths = np.array([0, 1, 5, 2, 0]), np.array([10, 7, 12, 30, 4])
    resamples = np.array(list(product(range(5), repeat=5)))
    rates = ratio(errors[resamples], lengths[resamples])
    for end, share in zip(bootstrap_interval(errors, lengths), (0.025, 0.975), strict=True):
        assert np.mean(rates < end) - 0.005 <= share <= np.mean(rates <= end) + 0.005


def test_interval_of_wrong_words_is_binomial():
    wrong = np.arange(2000) < 200
    expected = stats.binom.ppf([0.025, 0.975], 2000, 0.1) / 2000
    assert bootstrap_interval(wrong, np.ones(2000, dtype=int)) == pytest.approx(expected, abs=0.0006)


def test_ratios_that_share_their_draws_get_their_own_intervals():
    first, second = random_lines(80, 60, seed=1), random_lines(80, 9, seed=2)
    assert bootstrap_intervals(first, second) == [bootstrap_interval(*first), bootstrap_interval(*second)]


def test_order_of_lines_does_not_matter():
    errors, lengths = random_lines(50, 60)
    assert bootstrap_interval(errors, lengths) == bootstrap_interval(errors[::-1], lengths[::-1])


def test_one_line_has_no_spread_and_empty_references_do_not_divide_by_zero():
    assert bootstrap_interval(np.array([3]), np.array([4])) == (0.75, 0.75)
    assert bootstrap_interval(np.array([0, 1]), np.array([4, 0])) == (0, 2)


@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=7))
def test_p_equals_enumeration_of_all_swaps(pairs):
    def gap(rows):
        return abs(sum(first for first, _ in rows) - sum(second for _, second in rows))

    swaps = list(product(*[(pair, pair[::-1]) for pair in pairs]))
    expected = sum(gap(swapped) >= gap(pairs) for swapped in swaps) / len(swaps)
    assert randomisation_p(*np.array(pairs).T) == expected


def test_sampled_p_agrees_with_scipy():
    first, second = random_lines(60, 60, seed=1)[0], random_lines(60, 50, seed=2)[0]
    expected = stats.permutation_test(
        (first, second),
        lambda a, b, axis: abs(a.sum(axis) - b.sum(axis)),
        permutation_type="samples",
        alternative="greater",
        n_resamples=10_000,
        random_state=1,
    ).pvalue
    assert 0.02 < expected < 0.9
    assert randomisation_p(first, second) == pytest.approx(expected, abs=0.015)


def test_p_of_single_errors_is_the_sign_test():
    first = (np.arange(200) < 115).astype(int)
    assert randomisation_p(first, 1 - first) == pytest.approx(stats.binomtest(115, 200).pvalue, abs=0.002)


def test_sampled_p_is_never_zero():
    assert randomisation_p(np.ones(500, dtype=int), np.zeros(500, dtype=int)) == 1 / (PERMUTATIONS + 1)
