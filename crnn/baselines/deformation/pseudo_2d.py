"""The pseudo two-dimensional HMMs: columns are matched with columns, and each pair of columns on its own.

In the P2DHMDM every pixel may also come from a column next to the one that its column is matched with.
"""

import math

import torch
from torch import Tensor

from crnn.baselines.deformation.costs import absolute_penalty, pair_patches, patches, pixel_costs, reachable
from crnn.baselines.deformation.settings import Distance

# A path reaches only half of all pairs of columns. Narrower blocks skip more of the rest, but multiply less well.
COLUMNS_PER_BLOCK = 8


def search(queries: Tensor, references: Tensor, distance: Distance, with_warps: bool) -> tuple[Tensor, Tensor | None]:
    """Queries [G, C, H, W] and references [G, R, C, Y, X] to distances [G, R] and their warps."""
    if distance.by == "rows":
        queries, references = queries.transpose(-1, -2), references.transpose(-1, -2)
    bend = distance.penalties.pen + distance.penalties.pen2
    column_costs = _column_costs(queries, references, distance, bend)  # [W, X, G, R]
    totals, columns = best_paths(column_costs, bend * queries.shape[-2], with_warps)
    if columns is None:
        return totals, None
    each_query = queries.repeat_interleave(references.shape[1], dim=0)
    warps = _warps(each_query, references.flatten(0, 1), columns.flatten(1).T, distance, bend)
    warps = warps.unflatten(0, totals.shape)
    return totals, warps.transpose(-2, -3).flip(-1) if distance.by == "rows" else warps


def best_paths(costs: Tensor, bend: float, with_paths: bool = True) -> tuple[Tensor, Tensor | None]:
    """Tables [N, K, ...] to the cost [...] and the positions [N, ...] of the cheapest path from corner to corner.

    Each step advances by 0, 1 or 2 positions, and all but 1 cost `bend`.
    """
    state = costs.new_full((costs.shape[1] + 2, *costs.shape[2:]), math.inf)  # two positions before the first
    state[2] = costs[0, 0]
    history = []
    for row in costs[1:]:
        if with_paths:
            history.append(state.clone())
        torch.add(_cheapest_arrival(state, bend), row, out=state[2:])
    if not with_paths:
        return state[-1], None
    steps = torch.tensor([1, 0, 2], device=costs.device)  # ties go to the diagonal
    candidates = steps.view(3, *[1] * (costs.ndim - 2))
    path = [torch.full_like(state[-1], costs.shape[1] - 1, dtype=torch.int64)]
    for earlier in reversed(history):
        arrivals = earlier.gather(0, path[-1] + 2 - candidates) + (candidates != 1).to(costs.dtype) * bend
        path.append(path[-1] - steps[arrivals.argmin(0)])
    return state[-1], torch.stack(path[::-1])


def _cheapest_arrival(state: Tensor, bend: float) -> Tensor:
    """Costs so far [K + 2, ...] to the cheapest way into each of the last K positions."""
    best = torch.minimum(state[2:], state[:-2])
    if bend:
        best += bend
    return torch.minimum(best, state[1:-1], out=best)


def _column_costs(queries: Tensor, references: Tensor, distance: Distance, bend: float) -> Tensor:
    groups, _, height, width = queries.shape
    _, count, _, reference_height, reference_width = references.shape
    slack = int(distance.model == "p2dhmdm")
    sources = patches(queries[:, None], distance, of_query=True)[..., 0].permute(1, 2, 3, 0).contiguous()
    targets = patches(references, distance, of_query=False)  # [F, Y, G, X, R]
    numbers = torch.arange(max(height, width, reference_height, reference_width), device=queries.device)

    result = queries.new_full((width, reference_width, groups, count), math.inf)
    for first in range(0, width, COLUMNS_PER_BLOCK):
        own = slice(first, min(first + COLUMNS_PER_BLOCK, width))
        left = reachable(own.start, width, reference_width).start
        right = reachable(own.stop - 1, width, reference_width).stop
        seen = slice(max(left - slack, 0), min(right + slack, reference_width))
        block = targets[:, :, :, seen].flatten(3).movedim(0, 2)  # [Y, G, F, X' * R]
        shape = (groups, own.stop - own.start, seen.stop - seen.start, count)
        state = queries.new_full((reference_height + 2, *shape), math.inf)  # [2 + Y, G, W', X', R]
        state[1] = 0  # the first row arrives by a diagonal step
        for row in range(height):
            rows = reachable(row, height, reference_height)
            band = slice(rows.start, rows.stop)
            row_sources = sources[row, :, own].expand(len(rows), -1, -1, -1)
            costs = pixel_costs(row_sources.flatten(0, 1), block[band].flatten(0, 1), distance).view(-1, *shape)
            if distance.penalties.absolute:
                moved = numbers[band, None, None] - row, numbers[seen] - numbers[own, None]
                costs += absolute_penalty(*moved, distance.penalties, costs.dtype)[:, None, :, :, None]
            if slack:
                costs = _least_of_three_columns(costs)
            arrivals = _cheapest_arrival(state[band.start : band.stop + 2], bend)
            torch.add(arrivals, costs, out=state[band.start + 2 : band.stop + 2])
            if row == 0:
                state[1] = math.inf
        result[own, left:right] = state[-1, :, :, left - seen.start : right - seen.start].movedim(0, 2)
    return result


def _least_of_three_columns(costs: Tensor) -> Tensor:
    """Overwrites `costs` [..., X, R]."""
    if costs.shape[-2] > 1:
        pairs = torch.minimum(costs[..., :-1, :], costs[..., 1:, :])
        torch.minimum(pairs[..., :-1, :], pairs[..., 1:, :], out=costs[..., 1:-1, :])
        costs[..., 0, :], costs[..., -1, :] = pairs[..., 0, :], pairs[..., -1, :]
    return costs


def _warps(queries: Tensor, references: Tensor, columns: Tensor, distance: Distance, bend: float) -> Tensor:
    """Aligns the matched `columns` [P, W] once more, which is cheaper than to remember every pair of columns."""
    count, _, height, width = queries.shape
    reference_height, reference_width = references.shape[-2:]
    sources = pair_patches(queries, distance, of_query=True).transpose(1, 2).flatten(0, 1)  # [P * W, H, F]
    targets = pair_patches(references, distance, of_query=False).permute(0, 2, 3, 1)  # [P, X, F, Y]
    pairs, own_rows, own_columns, their_rows = (
        torch.arange(length, device=queries.device) for length in (count, height, width, reference_height)
    )
    asides = columns.new_tensor([0, -1, 1] if distance.model == "p2dhmdm" else [0])
    choices = (columns + asides[:, None, None]).clamp(0, reference_width - 1)  # [A, P, W]
    costs = torch.stack(
        [pixel_costs(sources, targets[pairs[:, None], each].flatten(0, 1), distance) for each in choices]
    )
    costs = costs.view(*choices.shape, height, reference_height)  # [A, P, W, H, Y]
    moved = their_rows - own_rows[:, None], (choices - own_columns)[..., None, None]
    costs, aside = (costs + absolute_penalty(*moved, distance.penalties, costs.dtype)).min(0)
    rows = best_paths(costs.permute(2, 3, 0, 1), bend)[1]  # [H, P, W]
    assert rows is not None
    aside = aside.permute(3, 2, 0, 1).gather(0, rows[None])[0]
    return torch.stack([rows, choices.gather(0, aside)], dim=-1).movedim(1, 0)
