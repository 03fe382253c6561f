import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn.batching.buckets import random_batches, share_of_rank, shuffled_batches, sorted_batches, with_count

WIDTHS = st.lists(st.integers(1, 900), min_size=1, max_size=60)


def flat(batches):
    return sorted(index for batch in batches for index in batch)


@given(WIDTHS, st.integers(1, 3000))
def test_every_line_comes_once_within_the_budget(widths, budget):
    arguments = np.array(widths), None, budget, np.random.default_rng(0)
    for batches in (sorted_batches(widths, budget), shuffled_batches(*arguments), random_batches(*arguments)):
        assert flat(batches) == list(range(len(widths)))
        assert all(len(batch) == 1 or len(batch) * max(widths[at] for at in batch) <= budget for batch in batches)


def test_batches_of_a_fixed_size_hold_little_padding():
    rng = np.random.default_rng(0)
    widths = rng.integers(100, 2000, 800)
    batches = shuffled_batches(widths, 16, 1, rng)
    assert {len(batch) for batch in batches} == {16}
    assert sum(16 * widths[batch].max() for batch in batches) < 1.1 * widths.sum()


@given(st.integers(1, 20), st.integers(1, 8), st.booleans())
def test_ranks_take_equally_many_steps(batch_count, rank_count, repeat):
    batches = [[index] for index in range(batch_count)]
    shares = [share_of_rank(batches, rank, rank_count, repeat) for rank in range(rank_count)]
    assert len({len(share) for share in shares}) == 1
    seen = flat(batch for share in shares for batch in share)
    assert (sorted(set(seen)) if repeat else seen) == list(range(batch_count))
    assert not repeat or all(map(all, shares))


@pytest.mark.parametrize("count", [1, 2, 3, 5, 7])
def test_batches_can_be_brought_to_any_count(count):
    batches = with_count([[0, 1, 2], [3, 4], [5, 6]], count, np.array([10, 10, 10, 50, 50, 10, 50]))
    assert (len(batches), all(batches)) == (count, True)
    assert sorted(line for batch in batches for line in batch) == list(range(7))
