"""Grouping a page's lines into regions, in the order in which they are read.

A gutter that no line crosses parts two columns. One that a few lines cross, such as headings, does so between them.
What is left is read row by row.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from crnn.layout.extents import LineExtent, usual_height

_FEWEST_ROWS = 3  # side by side, to make columns of lines that others span
_NEW_REGION = 2.5  # the gap that starts one, in usual gaps


def regions_in_order(extents: Sequence[LineExtent], right_to_left: bool = False) -> list[list[LineExtent]]:
    return _regions(list(extents), -1 if right_to_left else 1) if extents else []


def _regions(extents: list[LineExtent], direction: int) -> list[list[LineExtent]]:
    height = usual_height(extents)
    start, end, y = _levelled(extents, direction)
    # Ends may reach a little into the next column.
    slack = np.minimum(0.75 * height, 0.3 * (end - start))
    start, end = start + slack, end - slack
    parts = _at_best_gutter(start, end, y, height)
    if parts is None:
        return _split_at_gaps([[extents[at] for at in row] for row in _rows(start, end, y, height)], np.sort(y), height)
    return [region for part in parts for region in _regions([extents[at] for at in part], direction)]


def _levelled(extents: list[LineExtent], direction: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """[N] starts, ends and levels, without the lines' skew and as if they ran from left to right."""
    ends = np.array([extent.points[[0, -1]] for extent in extents])  # [N, 2, (x, y)]
    along = (ends[:, 1] - ends[:, 0]).sum(axis=0)
    along /= np.hypot(*along)
    middles = np.array([extent.points.mean(axis=0) for extent in extents])
    x = np.sort(direction * (ends @ along), axis=1)
    return x[:, 0], x[:, 1], middles @ (-along[1], along[0])


def _at_best_gutter(start: np.ndarray, end: np.ndarray, y: np.ndarray, height: float) -> list[np.ndarray] | None:
    """The lines' indices in parts that are read one after the other, or None if they are one column."""
    order = np.argsort(y, kind="stable")
    best: tuple[float, np.ndarray] | None = None
    for gutter in _gutters(start, end):
        side = np.where(end[order] <= gutter, -1, np.where(start[order] > gutter, 1, 0))
        if side.all():
            before, after = order[side < 0], order[side > 0]
            if y[before[0]] < y[after[-1]] + height / 2 and y[after[0]] < y[before[-1]] + height / 2:
                return [before, after]
            continue
        band = np.cumsum(side == 0)
        rows = np.minimum(*(np.bincount(band, side == each) for each in (-1, 1)))
        if rows.max() >= _FEWEST_ROWS and (best is None or rows.max() > best[0]):
            best = rows.max(), (band == rows.argmax()) & (side != 0)
    if best is None:
        return None
    first, last = np.flatnonzero(best[1])[[0, -1]]
    return [part for part in (order[:first], order[first : last + 1], order[last + 1 :]) if len(part)]


def _gutters(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The lines' ends that are followed by a start rather than by another end."""
    edges = np.concatenate([end, start])
    order = np.argsort(edges, kind="stable")
    is_end = order < len(end)
    return edges[order[:-1][is_end[:-1] & ~is_end[1:]]]


def _rows(start: np.ndarray, end: np.ndarray, y: np.ndarray, height: float) -> list[list[int]]:
    rows: list[list[int]] = []
    for at in np.argsort(y, kind="stable").tolist():
        row = rows[-1] if rows else []
        if row and y[at] - y[row[0]] < height / 2 and all(start[at] > end[i] or end[at] < start[i] for i in row):
            row.append(at)
        else:
            rows.append([at])
    return [sorted(row, key=start.__getitem__) for row in rows]


def _split_at_gaps(rows: list[list[LineExtent]], levels: np.ndarray, height: float) -> list[list[LineExtent]]:
    """`levels` are those of all the lines, from the top."""
    firsts = levels[np.cumsum([0, *map(len, rows[:-1])])]
    gaps = [below - above for above, below in pairwise(firsts)]
    usual = np.clip(np.median(gaps), height, 2 * height) if gaps else height
    numbers = np.cumsum([0, *(gap > _NEW_REGION * usual for gap in gaps)])
    regions = groupby(zip(numbers, rows, strict=True), lambda pair: pair[0])
    return [[extent for _, row in region for extent in row] for _, region in regions]
