"""The full two-dimensional HMM, searched pixel by pixel (the warped wake of Uchida and Sakoe).

A state is the targets of the last pixel visited in each row, which is all that later pixels depend on. The states
of all pairs are one list, sorted by pair, so that a pair costs nothing once the beam has dropped it.
"""

import math
from dataclasses import dataclass, fields

import torch
from torch import Tensor

from crnn.baselines.deformation.costs import (
    absolute_penalty,
    grid,
    pair_patches,
    pixel_costs,
    reachable,
    relative_penalty,
)
from crnn.baselines.deformation.settings import Distance
from crnn.errors import InputError


@dataclass(frozen=True)
class _Extensions:
    """States with one more pixel; every field is [S]."""

    parent: Tensor
    pair: Tensor
    target: Tensor  # row * X + column
    cost: Tensor
    rank: Tensor  # what the beams compare

    def at(self, index: Tensor) -> "_Extensions":
        return _Extensions(*(getattr(self, each.name)[index] for each in fields(self)))


def state_bytes(height: int, width: int, with_warps: bool) -> int:
    """For one state with its extensions, and with its share of the back pointers."""
    return 1000 + 16 * height + (16 * height * width if with_warps else 0)


def search(queries: Tensor, references: Tensor, distance: Distance, with_warps: bool) -> tuple[Tensor, Tensor | None]:
    """Queries [G, C, H, W] and references [G, R, C, Y, X] to distances [G, R] and their warps."""
    groups, _, height, width = queries.shape
    _, count, _, reference_height, reference_width = references.shape
    device, pair_count = queries.device, groups * count
    costs_of = _CostsByPixel(queries, references, distance)
    # Equal states are found by a 64-bit hash, which is updated as one row's target is replaced.
    generator = torch.Generator().manual_seed(0)
    salts = torch.randint(-(2**63), 2**63 - 1, (height, reference_height * reference_width), generator=generator)
    salts = salts.to(device)
    most_states = distance.memory_mb * 2**20 / state_bytes(height, width, with_warps)
    first_column_outlook = _first_column_outlook(costs_of, distance)

    pair = torch.arange(pair_count, device=device)
    wakes = pair.new_zeros(pair_count, height)
    hashes, cost = pair.clone(), queries.new_zeros(pair_count)
    previous_best = None
    history = []
    for column in range(width):
        for row in range(height):
            parent, target, penalty = _moves(wakes, row, column, width, references.shape[-2:], distance, cost.dtype)
            owner = pair[parent]
            total = cost[parent] + costs_of(row, column)[owner, target] + penalty
            # Ranked by their best completion, the first column's survivors are its best complete paths.
            rank = total + first_column_outlook[row][owner, target // reference_width] if column == 0 else total
            new = _Extensions(parent, owner, target, total, rank)
            if distance.beam_margin is not None:
                new, previous_best = _within_margin(new, count, groups, previous_best, distance.beam_margin)
            hashes = hashes ^ salts[row, wakes[:, row]]
            if column > 0:
                new = new.at(_cheapest_of_each(hashes[new.parent] ^ salts[row, new.target], new.cost))
            if distance.beam is not None:
                new = _within_beam(new, pair_count, distance.beam)
            elif len(new.cost) > most_states:
                raise InputError(
                    f"Without a beam, the warped wake of {height} x {width} pixels needs more than "
                    f"{distance.memory_mb:g} MB. Set distance.beam; the exact search suits about 5 x 5 pixels."
                )
            hashes = hashes[new.parent] ^ salts[row, new.target]
            wakes, pair, cost = wakes[new.parent], new.pair, new.cost
            wakes[:, row] = new.target
            if with_warps:
                history.append((new.parent, new.target))

    state = _cheapest_of_each(pair, cost)
    survivors = pair[state]
    totals = queries.new_full((pair_count,), math.inf).index_copy(0, survivors, cost[state]).view(groups, count)
    if not with_warps:
        return totals, None
    targets = pair.new_zeros(pair_count, width * height)
    for step, (parent, target) in reversed(list(enumerate(history))):
        targets[survivors, step], state = target[state], parent[state]
    targets = targets.view(groups, count, width, height).transpose(2, 3).flip(2)
    return totals, torch.stack([reference_height - 1 - targets // reference_width, targets % reference_width], dim=-1)


class _CostsByPixel:
    """One query pixel against all of its references' pixels. Rows count from the bottom, where the search starts."""

    def __init__(self, queries: Tensor, references: Tensor, distance: Distance) -> None:
        self.height = queries.shape[-2]
        self.reference_size = tuple(references.shape[-2:])
        self._distance = distance
        self._sources = pair_patches(queries, distance, of_query=True)  # [G, H, W, F]
        targets = pair_patches(references.flatten(0, 1), distance, of_query=False).flip(1)  # [G * R, Y, X, F]
        self._targets = targets.view(len(queries), -1, targets.shape[-1]).transpose(1, 2).contiguous()
        rows, columns = (list(range(side)) for side in self.reference_size)
        self._places = grid(rows[::-1], columns, queries.device).flatten(0, 1)  # [Y * X, 2]

    def __call__(self, row: int, column: int) -> Tensor:
        """[G * R, Y * X]"""
        row = self.height - 1 - row
        costs = pixel_costs(self._sources[:, row, column, None], self._targets, self._distance)
        costs = costs.view(-1, len(self._places))
        if self._distance.penalties.absolute:
            moved = self._places[:, 0] - row, self._places[:, 1] - column
            costs += absolute_penalty(*moved, self._distance.penalties, costs.dtype)
        return costs


def _first_column_outlook(costs_of: _CostsByPixel, distance: Distance) -> list[Tensor]:
    """For each row, the least that the rest of the first column costs from each reference row: [G * R, Y]."""
    reference_height, reference_width = costs_of.reference_size
    bend = distance.penalties.pen + distance.penalties.pen2
    costs = [costs_of(row, 0)[:, ::reference_width].clone() for row in range(costs_of.height)]
    outlook = [torch.full_like(costs[0], math.inf)]
    outlook[0][:, reference_height - 1] = 0
    for row_costs in costs[:0:-1]:
        ahead = torch.nn.functional.pad(outlook[-1] + row_costs, (0, 2), value=math.inf)
        outlook.append(torch.minimum(ahead[:, 1:-1], torch.minimum(ahead[:, :-2], ahead[:, 2:]) + bend))
    return outlook[::-1]


def _moves(
    wakes: Tensor, row: int, column: int, width: int, size: torch.Size, distance: Distance, dtype: torch.dtype
) -> tuple[Tensor, Tensor, Tensor | float]:
    """Every target that a state's neighbours allow and that leaves the far borders within reach."""
    rows, columns = reachable(row, wakes.shape[1], size[0]), reachable(column, width, size[1])
    wanted = []  # for each neighbour, the row and column [S, 1] that would continue it unbent
    if row > 0:
        wanted.append((wakes[:, row - 1, None] // size[1] + 1, wakes[:, row - 1, None] % size[1]))
    if column > 0:
        wanted.append((wakes[:, row, None] // size[1], wakes[:, row, None] % size[1] + 1))
    if not wanted:
        return torch.arange(len(wakes), device=wakes.device), torch.zeros_like(wakes[:, 0]), 0.0
    asides = wakes.new_tensor([0, -1, 1])
    down, right = wanted[0][0] + asides, wanted[0][1] + asides  # [S, 3]
    down_fits = (down >= rows.start) & (down < rows.stop) & ((down - wanted[-1][0]).abs() <= 1)
    right_fits = (right >= columns.start) & (right < columns.stop) & ((right - wanted[-1][1]).abs() <= 1)
    parent, down_choice, right_choice = (down_fits[:, :, None] & right_fits[:, None, :]).nonzero(as_tuple=True)
    down, right = down[parent, down_choice], right[parent, right_choice]
    penalty: Tensor | float = 0.0
    if distance.penalties.relative:
        for wanted_row, wanted_column in wanted:
            bent_axes = (down - wanted_row[parent, 0]).abs() + (right - wanted_column[parent, 0]).abs()
            penalty = penalty + relative_penalty(bent_axes, distance.penalties, dtype)
    return parent, down * size[1] + right, penalty


def _cheapest_of_each(keys: Tensor, costs: Tensor) -> Tensor:
    """The index of each key's first cheapest entry, in ascending order."""
    distinct, kind = keys.unique(return_inverse=True)
    least = costs.new_full(distinct.shape, math.inf).scatter_reduce(0, kind, costs, "amin")
    cheapest = (costs == least[kind]).nonzero()[:, 0]
    first = torch.full_like(distinct, len(keys)).scatter_reduce(0, kind[cheapest], cheapest, "amin")
    return cheapest[first[kind[cheapest]] == cheapest]


def _within_margin(
    new: _Extensions, count: int, groups: int, previous_best: Tensor | None, margin: float
) -> tuple[_Extensions, Tensor]:
    group = new.pair // count
    best = new.rank.new_full((groups,), math.inf).scatter_reduce(0, group, new.rank, "amin")
    limit = torch.maximum((best if previous_best is None else previous_best) + margin, best)
    return new.at((new.rank <= limit[group]).nonzero()[:, 0]), best


def _within_beam(new: _Extensions, pair_count: int, beam: int) -> _Extensions:
    counts = torch.bincount(new.pair, minlength=pair_count)
    if counts.max() <= beam:
        return new
    counts = counts[counts > 0]
    starts = (counts.cumsum(0) - counts)[:, None]
    filled = torch.arange(int(counts.max()), device=counts.device) < counts[:, None]  # [live pairs, most states]
    ranks = new.rank.new_full(filled.shape, math.inf).masked_scatter(filled, new.rank)
    places = ranks.argsort(dim=1, stable=True)[:, :beam]
    return new.at((starts + places)[filled[:, :beam]])
