"""The full two-dimensional HMM, searched by moving random blocks of the warp."""

from collections.abc import Iterator
from itertools import product

import torch
from torch import Tensor

from crnn.baselines.deformation.costs import (
    absolute_penalty,
    grid,
    linear_map,
    pair_patches,
    pixel_costs,
    relative_penalty,
)
from crnn.baselines.deformation.settings import Distance

_DIRECTIONS = [move for move in product((-1, 0, 1), repeat=2) if any(move)]


def search(queries: Tensor, references: Tensor, distance: Distance, with_warps: bool) -> tuple[Tensor, Tensor | None]:
    """Queries [G, C, H, W] and references [G, R, C, Y, X] to distances [G, R] and their warps."""
    groups, _, height, width = queries.shape
    _, count, _, reference_height, reference_width = references.shape
    device = queries.device
    table = _cost_table(queries.repeat_interleave(count, dim=0), references.flatten(0, 1), distance)
    everything = slice(0, height), slice(0, width)
    pixels = torch.arange(height * width, device=device).view(height, width)

    def cost_of(pairs: Tensor, part: Tensor, where: tuple[slice, slice]) -> Tensor:
        """For the `part` [P', h, w, 2] of some warps that covers `where`."""
        targets = part[..., 0] * reference_width + part[..., 1]
        costs = table[pairs[:, None, None], pixels[where], targets].sum((1, 2))
        if distance.penalties.relative:
            for bends in _bends(part):
                costs += relative_penalty(bends.sum(-1), distance.penalties, costs.dtype).sum((1, 2))
        return costs

    pairs = torch.arange(groups * count, device=device)
    start = grid(linear_map(height, reference_height), linear_map(width, reference_width), device)
    warps = start.repeat(len(pairs), 1, 1, 1)  # [P, H, W, 2]
    costs = cost_of(pairs, warps, everything)
    first_tolerance = distance.tolerance * costs.clamp(min=0)
    best_warps, best_costs = warps.clone(), costs.clone()
    for step, around, move in _moves(height, width, distance, device):
        before = warps[:, around[0], around[1]]
        after = before + move
        down, right = _bends(after)
        legal = pairs[(down <= 1).flatten(1).all(1) & (right <= 1).flatten(1).all(1)]
        change = cost_of(legal, after[legal], around) - cost_of(legal, before[legal], around)
        accepted = change < first_tolerance[legal] * max(0, 1 - 2 * step / distance.steps)
        moved = legal[accepted]
        if len(moved):
            before[moved] = after[moved]
            costs[moved] += change[accepted]
            improved = moved[costs[moved] < best_costs[moved]]
            best_warps[improved], best_costs[improved] = warps[improved], costs[improved]
    totals = cost_of(pairs, best_warps, everything).view(groups, count)  # free of the running sum's rounding
    return totals, best_warps.unflatten(0, (groups, count)) if with_warps else None


def _cost_table(queries: Tensor, references: Tensor, distance: Distance) -> Tensor:
    """[P, H * W, Y * X]"""
    sources = pair_patches(queries, distance, of_query=True).flatten(1, 2)
    targets = pair_patches(references, distance, of_query=False).flatten(1, 2)
    table = pixel_costs(sources, targets.transpose(1, 2), distance)
    if distance.penalties.absolute:
        own, theirs = (
            grid(list(range(images.shape[-2])), list(range(images.shape[-1])), table.device).flatten(0, 1)
            for images in (queries, references)
        )
        moved = theirs[:, 0] - own[:, 0, None], theirs[:, 1] - own[:, 1, None]
        table += absolute_penalty(*moved, distance.penalties, table.dtype)
    return table


def _bends(warps: Tensor) -> tuple[Tensor, Tensor]:
    """How far each pixel is from continuing its upper and its left neighbour. The model allows 0 or 1."""
    down, right = warps.diff(dim=1), warps.diff(dim=2)
    down[..., 0] -= 1
    right[..., 1] -= 1
    return down.abs_(), right.abs_()


def _moves(
    height: int, width: int, distance: Distance, device: torch.device
) -> Iterator[tuple[int, tuple[slice, slice], Tensor]]:
    """The step, a block with the pixels around it, and what to add there.

    Every pair tries the same moves, so that its result does not depend on the other pairs.
    """
    generator = torch.Generator().manual_seed(distance.seed)
    rows, columns = (_spans(side, distance.steps, generator) for side in (height, width))
    directions = torch.randint(len(_DIRECTIONS), (distance.steps,), generator=generator).tolist()
    for step, ((top, bottom), (left, right), direction) in enumerate(zip(rows, columns, directions, strict=True)):
        down, across = _DIRECTIONS[direction]
        if (down and (top == 0 or bottom == height - 1)) or (across and (left == 0 or right == width - 1)):
            continue  # the borders are pinned
        around = slice(max(top - 1, 0), bottom + 2), slice(max(left - 1, 0), right + 2)
        move = torch.zeros(height, width, 2, dtype=torch.int64, device=device)
        move[top : bottom + 1, left : right + 1] = move.new_tensor([down, across])
        yield step, around, move[around]


def _spans(side: int, count: int, generator: torch.Generator) -> list[list[int]]:
    """First and last positions. Lengths are log-uniform, since a bent warp leaves few large blocks free to move."""
    scales, places = torch.rand(2, count, generator=generator, dtype=torch.float64)
    lengths = ((side + 1) ** scales).long().clamp(max=side)
    firsts = (places * (side - lengths + 1)).long()
    return torch.stack([firsts, firsts + lengths - 1], dim=1).tolist()
