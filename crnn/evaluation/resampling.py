"""How far a rate would move on other lines, and whether two systems differ by more than chance."""

import numpy as np

RESAMPLES = 10_000
PERMUTATIONS = 100_000
SEED = 0

_BLOCK_DRAWS = 12_000  # the allocator would fetch larger arrays from the system anew each time
_PACKING = 2**32

Interval = tuple[float, float]


def bootstrap_intervals(*ratios: tuple[np.ndarray, np.ndarray]) -> list[Interval]:
    """For each [N] errors and [N] lengths, the 95 % percentile interval of sum(errors) / sum(lengths) over
    resamples of the lines. They share the draws, which are most of the work. The lines' order does not matter.
    """
    # One integer holds both counts of a line, so that one sum gives both totals.
    lines = np.sort([np.asarray(errors, dtype=np.int64) * _PACKING + lengths for errors, lengths in ratios])
    error_totals, length_totals = np.divmod(_resampled_sums(lines), _PACKING)
    ends = np.percentile(error_totals / np.maximum(length_totals, 1), [2.5, 97.5], axis=1)
    return [(low, high) for low, high in ends.T.tolist()]


def _resampled_sums(rows: np.ndarray) -> np.ndarray:
    """[K, RESAMPLES] sums of N draws with replacement from each of the rows [K, N]."""
    rng, count = np.random.default_rng(SEED), rows.shape[1]
    tallies = [np.unique(row, return_counts=True) for row in rows]
    # Drawing how often each value comes up is the same distribution, and cheaper where a few values repeat a lot.
    if 20 * sum(len(values) for values, _ in tallies) < count:
        return np.array([rng.multinomial(count, times / count, RESAMPLES) @ values for values, times in tallies])
    sums = np.empty((len(rows), RESAMPLES), dtype=np.int64)
    block = max(1, _BLOCK_DRAWS // count)
    for start in range(0, RESAMPLES, block):
        draws = rng.integers(count, size=(min(block, RESAMPLES - start), count))
        sums[:, start : start + block] = [row.take(draws).sum(axis=1) for row in rows]
    return sums


def randomisation_p(first_errors: np.ndarray, second_errors: np.ndarray) -> float:
    """The share of line-by-line swaps of two systems' results that leave their totals at least as far apart.

    Exact where there are no more possible swaps than PERMUTATIONS. Otherwise the observed result counts as one
    more permutation, so that the p-value is never 0.
    """
    differences = np.asarray(first_errors, dtype=np.int64) - second_errors
    observed = abs(differences.sum())
    gaps = np.abs(differences[differences != 0])
    if 2 ** len(gaps) <= PERMUTATIONS:
        totals = np.zeros(1, dtype=np.int64)
        for gap in gaps:
            totals = np.concatenate([totals - gap, totals + gap])
        return float(np.mean(np.abs(totals) >= observed))
    rng = np.random.default_rng(SEED)
    totals = np.zeros(PERMUTATIONS, dtype=np.int64)
    # Of the lines with the same gap, only the number that are swapped matters.
    for gap, count in zip(*np.unique(gaps, return_counts=True), strict=True):
        totals += gap * (count - 2 * rng.binomial(count, 0.5, PERMUTATIONS))
    return float((np.count_nonzero(np.abs(totals) >= observed) + 1) / (PERMUTATIONS + 1))
