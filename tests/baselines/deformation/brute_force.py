"""The models by their definitions: every allowed warp is listed and priced, in plain Python."""

import math
from functools import cache
from itertools import pairwise, product

import numpy as np

KERNELS = {
    "none": [1],
    "rec3": [1] * 3,
    "rec5": [1] * 5,
    "bin3": [0.25, 0.5, 0.25],
    "bin5": np.array([1, 4, 6, 4, 1]) / 16,
}


def cost_table(query, reference, distance, with_penalties=True):
    """[H, W, Y, X], with the threshold and the absolute penalties."""
    kernel = np.outer(KERNELS[distance.context], KERNELS[distance.context])
    side = len(kernel)
    weights = np.array(distance.channel_weights or [1] * len(query))[:, None, None] * kernel
    a, b = (np.pad(np.asarray(image), [(0, 0), *[(side // 2, side // 2)] * 2]) for image in (query, reference))
    table = np.empty((*query.shape[1:], *reference.shape[1:]))
    for j, i, y, x in np.ndindex(table.shape):
        difference = np.abs(a[:, j : j + side, i : i + side] - b[:, y : y + side, x : x + side])
        cost = (weights * difference ** (2 if distance.pixel == "squared" else 1)).sum()
        table[j, i, y, x] = min(cost, distance.threshold or math.inf)
        if with_penalties:
            length = math.hypot(y - j, x - i)
            table[j, i, y, x] += distance.penalties.len * length + distance.penalties.len2 * length**2
    return table


def price(table, warps):
    """Of one warp [H, W, 2], or of many."""
    rows, columns = np.indices(table.shape[:2])
    return table[rows, columns, warps[..., 0], warps[..., 1]].sum((-2, -1))


def bending(warps, penalties):
    total = 0
    for steps, straight in ((np.diff(warps, axis=-3), (1, 0)), (np.diff(warps, axis=-2), (0, 1))):
        squared = np.square(steps - straight).sum(-1)
        total += (penalties.pen * np.sqrt(squared) + penalties.pen2 * squared).sum((-2, -1))
    return total


@cache
def paths(length, reference_length):
    every = (np.cumsum([0, *steps]).tolist() for steps in product((0, 1, 2), repeat=length - 1))
    return [path for path in every if path[-1] == reference_length - 1]


@cache
def full_warps(size, reference_size):
    """[N, H, W, 2]: rows of a warp are paths that neighbouring columns keep within one pixel, and vice versa."""

    def fields(length, reference_length, count):
        chains = product(paths(length, reference_length), repeat=count)
        return [np.array(chain) for chain in chains if (np.abs(np.diff(chain, axis=0)) <= 1).all()]

    rows, columns = fields(size[0], reference_size[0], size[1]), fields(size[1], reference_size[1], size[0])
    return np.array([np.stack([y.T, x], axis=-1) for y, x in product(rows, columns)])


def is_full_warp(warp, reference_size):
    y, x = np.moveaxis(np.asarray(warp), -1, 0)
    return all(
        np.isin(np.diff(field, axis=0), (0, 1, 2)).all()
        and np.isin(np.diff(field, axis=1), (-1, 0, 1)).all()
        and (field[0] == 0).all()
        and (field[-1] == side - 1).all()
        for field, side in zip((y, x.T), reference_size, strict=True)
    )


def least_cost(query, reference, distance):
    table = cost_table(query, reference, distance)
    if distance.model == "idm":
        return _idm(table, distance.window_px)
    if distance.model == "warped_wake":
        warps = full_warps(table.shape[:2], table.shape[2:])
        return (price(table, warps) + bending(warps, distance.penalties)).min()
    return _pseudo_2d(table.transpose(1, 0, 3, 2) if distance.by == "rows" else table, distance)


def _idm(table, window):
    height, width, reference_height, reference_width = table.shape
    total = 0
    for j, i in np.ndindex(height, width):
        y = math.floor(j * (reference_height - 1) / max(height - 1, 1) + 0.5)
        x = math.floor(i * (reference_width - 1) / max(width - 1, 1) + 0.5)
        total += table[j, i, max(y - window, 0) : y + window + 1, max(x - window, 0) : x + window + 1].min()
    return total


def _pseudo_2d(table, distance):
    height, width, reference_height, reference_width = table.shape
    slack = int(distance.model == "p2dhmdm")
    bend = distance.penalties.pen + distance.penalties.pen2

    def cheapest(cost, length, reference_length, weight):
        return min(
            sum(map(cost, range(length), path)) + weight * sum(b - a != 1 for a, b in pairwise(path))
            for path in paths(length, reference_length)
        )

    @cache
    def column(i, x):
        return cheapest(
            lambda j, y: table[j, i, y, max(x - slack, 0) : x + slack + 1].min(), height, reference_height, bend
        )

    return cheapest(column, width, reference_width, height * bend)
