"""How far a rate would move on other lines, and whether two systems differ by more than chance."""

import numpy as np

RESAMPLES = 10_000
PERMUTATIONS = 100_000
SEED = 0

_BLOCK_DRAWS = 100_000  # stays in the processor's cache
_PACKING = 2**32


def bootstrap_interval(errors: np.ndarray, lengths: np.ndarray) -> tuple[float, float]:
    """The 95 % percentile interval of sum(errors) / sum(lengths), over resamples of the [N] lines."""
    # One integer holds both counts of a line, so that one sum gives both totals.
    lines = np.asarray(errors, dtype=np.int64) * _PACKING + lengths
    error_totals, length_totals = np.divmod(_resampled_sums(lines), _PACKING)
    low, high = np.percentile(error_totals / np.maximum(length_totals, 1), [2.5, 97.5])
    return float(low), float(high)


def _resampled_sums(values: np.ndarray) -> np.ndarray:
    """[RESAMPLES] sums of N draws with replacement. The order of `values` does not matter."""
    rng = np.random.default_rng(SEED)
    distinct, counts = np.unique(values, return_counts=True)
    # Drawing how often each value comes up is the same distribution, and cheaper where a few values repeat a lot.
    if 30 * len(distinct) < len(values):
        return rng.multinomial(len(values), counts / len(values), RESAMPLES) @ distinct
    ordered = np.sort(values)
    block = max(1, _BLOCK_DRAWS // len(values))
    sizes = [min(block, RESAMPLES - done) for done in range(0, RESAMPLES, block)]
    return np.concatenate([ordered.take(rng.integers(len(values), size=(size, len(values)))).sum(1) for size in sizes])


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
