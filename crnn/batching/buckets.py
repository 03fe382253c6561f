"""Grouping lines into batches. Where their widths are similar, little of a batch is padding."""

from collections.abc import Sequence

import numpy as np

Batches = list[list[int]]


def sorted_batches(widths: Sequence[int] | np.ndarray, max_columns: int) -> Batches:
    """Indices from the narrowest line up; a padded batch has at most `max_columns`, or one line."""
    return _cut(np.argsort(widths, kind="stable").tolist(), list(widths), None, max_columns)


def shuffled_batches(widths: np.ndarray, size: int | None, max_columns: int, rng: np.random.Generator) -> Batches:
    """Batches of `size` lines of similar width, or else within `max_columns`, in random order."""
    # The noise gives a line other neighbours in every epoch.
    order = np.argsort(widths * rng.uniform(0.95, 1.05, len(widths)))
    batches = _cut(order.tolist(), widths.tolist(), size, max_columns)
    return [batches[index] for index in rng.permutation(len(batches))]


def random_batches(widths: np.ndarray, size: int | None, max_columns: int, rng: np.random.Generator) -> Batches:
    """As `shuffled_batches`, but a line's width does not choose its neighbours."""
    return _cut(rng.permutation(len(widths)).tolist(), widths.tolist(), size, max_columns)


def with_count(batches: Batches, count: int, widths: np.ndarray) -> Batches:
    """The same lines in exactly `count` batches: the fullest are halved, or the last one's go where they add least."""
    batches = [list(batch) for batch in batches]
    while len(batches) < count:
        fullest = max(batches, key=len)
        batches.append([fullest.pop() for _ in range(len(fullest) // 2)])
    while len(batches) > count:
        for line in batches.pop():
            min(batches, key=lambda batch: widths[[*batch, line]].max() * (len(batch) + 1)).append(line)
    return batches


def share_of_rank(batches: Batches, rank: int, rank_count: int, repeat: bool) -> Batches:
    """Equally many batches for every rank, filled up with repeated batches or else with empty ones."""
    missing = -len(batches) % rank_count
    filler = [batches[index % len(batches)] if repeat else [] for index in range(missing)]
    return (batches + filler)[rank::rank_count]


def _cut(order: list[int], widths: list[int], size: int | None, max_columns: int) -> Batches:
    if size is not None:
        return [order[start : start + size] for start in range(0, len(order), size)]
    batches: Batches = []
    widest = 0
    for index in order:
        widest = max(widest, widths[index])
        if not batches or widest * (len(batches[-1]) + 1) > max_columns:
            batches.append([])
            widest = widths[index]
        batches[-1].append(index)
    return batches
