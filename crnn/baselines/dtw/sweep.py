"""The DTW recursion for many pairs at once, one anti-diagonal of their tables at a time."""

import math
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

_UP, _LEFT, _DIAGONAL = 0, 1, 2  # from (i - 1, j), (i, j - 1) and (i - 1, j - 1)


class Costs(Protocol):
    def add_to(self, totals: Tensor, own: slice, theirs: slice) -> None:
        """Add the costs of the queries' positions `own` against `theirs` of the reversed references."""


class Swept(NamedTuple):
    totals: Tensor  # one for each pair
    steps: Tensor  # the lengths of the paths; 0 unless counted
    moves: Tensor  # [diagonal, i, *pairs] how each cell is reached; empty unless kept


def sweep(
    costs: Costs, own_lengths: Tensor, their_lengths: Tensor, like: Tensor, count_steps: bool, keep_moves: bool = False
) -> Swept:
    """The two lengths broadcast to the shape of the pairs. `keep_moves` needs `count_steps`.

    A cell depends only on smaller indices, so padding needs no mask: each pair is read at its own last cell.
    """
    rows, columns = int(own_lengths.max()), int(their_lengths.max())
    last_diagonals = own_lengths + their_lengths - 2
    shape = last_diagonals.shape
    order = last_diagonals.flatten().argsort()
    ending = torch.bincount(last_diagonals.flatten()).tolist()
    last_cells = (own_lengths.expand(shape).flatten()[order] * len(order) + order).to(like.device).split(ending)
    totals_found, steps_found = [], []

    # The latest three diagonals. Entry i + 1 belongs to row i, so that entry 0 is the border.
    older, old, new = like.new_full((3, rows + 1, *shape), math.inf)
    older_steps, old_steps, new_steps = like.new_zeros((3, (rows + 1) * count_steps, *shape))
    # Comparing into floats and blending by them is several times faster than `where` on a CPU.
    choices = like.new_empty((min(rows, columns) * count_steps, *shape))
    moves = like.new_zeros((len(ending) * keep_moves, rows, *shape), dtype=torch.int8)
    older[0] = 0
    for diagonal, cells in enumerate(last_cells):
        first, stop = max(0, diagonal - columns + 1), min(rows, diagonal + 1)
        above, here = slice(first, stop), slice(first + 1, stop + 1)
        totals, up, left, corner = new[here], old[above], old[here], older[above]
        torch.minimum(up, left, out=totals)
        if count_steps:
            chosen = torch.lt(left, up, out=choices[: stop - first])
            steps = torch.lerp(old_steps[above], old_steps[here], chosen, out=new_steps[here])
            if keep_moves:
                moves[diagonal, above] = torch.where(corner <= totals, _DIAGONAL, chosen)
            steps.lerp_(older_steps[above], torch.le(corner, totals, out=chosen)).add_(1)
        torch.minimum(totals, corner, out=totals)
        reversed_first = columns - 1 - diagonal + first
        costs.add_to(totals, above, slice(reversed_first, reversed_first + stop - first))
        if diagonal == 0:
            older[0] = math.inf
        if len(cells):
            totals_found.append(new.take(cells))
            if count_steps:
                steps_found.append(new_steps.take(cells))
        older, old, new = old, new, older
        older_steps, old_steps, new_steps = old_steps, new_steps, older_steps

    results = like.new_zeros(2, len(order))
    results[0, order] = torch.cat(totals_found)
    if count_steps:
        results[1, order] = torch.cat(steps_found)
    return Swept(results[0].view(shape), results[1].view(shape), moves)


def trace_back(swept: Swept, own_lengths: Tensor, their_lengths: Tensor) -> Tensor:
    """The paths [B, L, 2] of pairs [B], from (0, 0) on and padded with -1."""
    device = swept.moves.device
    row, column = own_lengths.to(device) - 1, their_lengths.to(device) - 1
    pairs = torch.arange(len(row), device=device)
    steps = swept.steps.long()
    backwards = []
    for _ in range(int(steps.max())):
        backwards.append(torch.stack([row, column], dim=1))
        move = swept.moves[row + column, row, pairs]
        row, column = (row - (move != _LEFT).long()).clamp(min=0), (column - (move != _UP).long()).clamp(min=0)
    from_end = steps[:, None] - 1 - torch.arange(len(backwards), device=device)  # [B, L]
    paths = torch.stack(backwards, dim=1)[pairs[:, None], from_end]
    return paths.masked_fill(from_end[..., None] < 0, -1)
