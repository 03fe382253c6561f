"""The image distortion model: each pixel takes the best match in a window around its own place."""

import math
from itertools import product

import torch
from torch import Tensor
from torch.nn.functional import pad

from crnn.baselines.deformation.costs import (
    CONTEXT_WEIGHTS,
    absolute_penalty,
    context_sum,
    grid,
    linear_map,
    patches,
    pixel_costs,
)
from crnn.baselines.deformation.settings import Distance
from crnn.models.devices import float64_device

Move = tuple[int, int]  # down, right


def search(queries: Tensor, references: Tensor, distance: Distance, with_warps: bool) -> tuple[Tensor, Tensor | None]:
    """Queries [G, Q, C, H, W] and references [G, R, C, Y, X] to distances [G, Q, R] and their warps."""
    size, reference_size = queries.shape[-2:], references.shape[-2:]
    window = distance.window_px
    steps = (range(-min(window, side - 1), min(window, side - 1) + 1) for side in reference_size)
    # Short moves come first, and so win ties.
    moves = sorted(((down, right) for down, right in product(*steps)), key=lambda move: math.hypot(*move))
    is_euclidean = (window, distance.context, distance.pixel, distance.threshold) == (0, "none", "squared", None)
    if size == reference_size and is_euclidean and not with_warps:
        return _by_one_product(queries, references, distance), None
    if size == reference_size and queries.shape[1] == 1:
        totals, chosen = _by_differences(queries, references, distance, moves, with_warps)
    else:
        totals, chosen = _by_products(queries, references, distance, moves, with_warps)
    if chosen is None:
        return totals, None
    centres = grid(linear_map(size[0], reference_size[0]), linear_map(size[1], reference_size[1]), queries.device)
    return totals, centres + centres.new_tensor(moves)[chosen.permute(2, 3, 4, 0, 1)]


def _by_differences(
    queries: Tensor, references: Tensor, distance: Distance, moves: list[Move], with_warps: bool
) -> tuple[Tensor, Tensor | None]:
    """For queries with references of their own: one image of differences for each move, summed over the context.

    Like `_by_products`, returns the distances and each pixel's move, [H, W, G, Q, R].
    """
    channels, height, width = queries.shape[2:]
    margin = len(CONTEXT_WEIGHTS[distance.context]) // 2
    sources, targets = (  # [C, H', W', G, N]
        pad(images, (margin,) * 4).permute(2, 3, 4, 0, 1).contiguous() for images in (queries, references)
    )
    weights = distance.channel_weights or (1.0,) * channels
    best = queries.new_full((height, width, *references.shape[:2]), math.inf)
    chosen = torch.zeros_like(best, dtype=torch.int64) if with_warps else None
    for number, (down, right) in enumerate(moves):
        top, left, rows, columns = max(0, -down), max(0, -right), height - abs(down), width - abs(right)
        own = sources[:, top:, left:][:, : rows + 2 * margin, : columns + 2 * margin]
        theirs = targets[:, top + down :, left + right :][:, : rows + 2 * margin, : columns + 2 * margin]
        energy = theirs.new_zeros(theirs.shape[1:])
        for difference, weight in zip(theirs - own, weights, strict=True):
            if distance.pixel == "squared":
                energy.addcmul_(difference, difference, value=weight)
            else:
                energy.add_(difference.abs_(), alpha=weight)
        costs = context_sum(context_sum(energy, 0, distance), 1, distance)
        if distance.threshold is not None:
            costs.clamp_(max=distance.threshold)
        if distance.penalties.absolute:
            costs += absolute_penalty(torch.tensor(down), torch.tensor(right), distance.penalties, costs.dtype)
        inside = slice(top, top + rows), slice(left, left + columns)
        _keep_cheaper(best[inside], costs, None if chosen is None else chosen[inside], number)
    totals = best.to(float64_device(best.device)).sum((0, 1), dtype=torch.float64).to(best.dtype).to(best.device)
    return totals[:, None], None if chosen is None else chosen[:, :, :, None]


def _by_products(
    queries: Tensor, references: Tensor, distance: Distance, moves: list[Move], with_warps: bool
) -> tuple[Tensor, Tensor | None]:
    """For queries that share references: one matrix product of patches for each pixel and move."""
    groups, query_count, _, height, width = queries.shape
    _, reference_count, _, reference_height, reference_width = references.shape
    sources = patches(queries.flatten(0, 1)[None], distance, of_query=True)  # [F, H, 1, W, G * Q]
    sources = sources.view(-1, height, width, groups, query_count).permute(1, 2, 3, 4, 0).contiguous()
    targets = patches(references.flatten(0, 1)[None], distance, of_query=False)
    targets = targets.view(-1, reference_height, reference_width, groups, reference_count).permute(1, 2, 3, 0, 4)
    rows, columns = linear_map(height, reference_height), linear_map(width, reference_width)
    spans = {right: _span(columns, right, reference_width, queries.device) for _, right in moves}
    drift = torch.tensor(columns, device=queries.device) - torch.arange(width, device=queries.device)

    totals = queries.new_zeros(groups, query_count, reference_count)
    chosen = queries.new_zeros(height, width, *totals.shape, dtype=torch.int64) if with_warps else None
    for row in range(height):
        best = queries.new_full((width, *totals.shape), math.inf)  # [W, G, Q, R]
        for number, (down, right) in enumerate(moves):
            own, theirs = spans[right]
            target_row = rows[row] + down
            if not 0 <= target_row < reference_height or own.start == own.stop:
                continue
            costs = pixel_costs(sources[row, own].flatten(0, 1), targets[target_row, theirs].flatten(0, 1), distance)
            costs = costs.view(-1, *totals.shape)
            if distance.penalties.absolute:
                moved = torch.tensor(target_row - row), drift[own] + right
                costs += absolute_penalty(*moved, distance.penalties, costs.dtype)[:, None, None, None]
            _keep_cheaper(best[own], costs, None if chosen is None else chosen[row, own], number)
        totals += best.sum(0)
    return totals, chosen


def _by_one_product(queries: Tensor, references: Tensor, distance: Distance) -> Tensor:
    # In single precision, sums of this length would lose the small distances that decide.
    sources, targets = (images.to(float64_device(images.device)).double() for images in (queries, references))
    if distance.channel_weights is not None:
        scales = sources.new_tensor(distance.channel_weights).sqrt()[:, None, None]
        sources, targets = sources * scales, targets * scales
    sources, targets = sources.flatten(2), targets.flatten(2)  # [G, N, C * H * W]
    norms = sources.square().sum(2)[:, :, None] + targets.square().sum(2)[:, None]
    return torch.baddbmm(norms, sources, targets.transpose(1, 2), alpha=-2).to(queries.dtype).to(queries.device)


def _keep_cheaper(best: Tensor, costs: Tensor, chosen: Tensor | None, number: int) -> None:
    if chosen is not None:
        chosen.masked_fill_(costs < best, number)
    torch.minimum(best, costs, out=best)


def _span(columns: list[int], right: int, reference_width: int, device: torch.device) -> tuple[slice, slice | Tensor]:
    """The query's columns that stay inside the reference when moved, and where they land."""
    inside = [own for own, centre in enumerate(columns) if 0 <= centre + right < reference_width]
    own = slice(inside[0], inside[-1] + 1) if inside else slice(0, 0)
    if len(columns) == reference_width:  # a slice copies nothing
        return own, slice(own.start + right, own.stop + right)
    return own, torch.tensor(columns[own], device=device) + right
