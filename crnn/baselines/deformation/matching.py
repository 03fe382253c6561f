"""Distances and warps between many images, in chunks that fit the memory."""

import math
from dataclasses import replace
from itertools import product

import torch
from torch import Tensor

from crnn.baselines.deformation import annealing, idm, pseudo_2d, warped_wake
from crnn.baselines.deformation.chunks import chunk_shape, items_per_chunk
from crnn.baselines.deformation.costs import reachable, warp_costs
from crnn.baselines.deformation.settings import Distance, Penalties
from crnn.errors import InputError
from crnn.models.precision import full_float32
from crnn.progress import track

_SEARCHES = {
    "p2dhmm": pseudo_2d.search,
    "p2dhmdm": pseudo_2d.search,
    "warped_wake": warped_wake.search,
    "annealing": annealing.search,
}
_DEFAULT = Distance()


def distances(
    queries: Tensor, references: Tensor, distance: Distance = _DEFAULT, candidates: Tensor | None = None
) -> Tensor:
    """The distance [Q, R] from each of the queries [Q, C, H, W] to each of the references [R, C, Y, X].

    With `candidates` [Q, N], indices of references, only those are matched and the result is [Q, N].
    A pair that the model cannot align gets +inf.
    """
    queries, references = _checked(queries, references, distance)
    if candidates is not None:
        candidates = torch.as_tensor(candidates, device=queries.device)
        if candidates.ndim != 2 or len(candidates) != len(queries) or candidates.dtype != torch.int64:
            raise InputError(f"candidates must be int64 [{len(queries)}, N], not {list(candidates.shape)}.")
        if ((candidates < 0) | (candidates >= len(references))).any():
            raise InputError(f"candidates must be indices of the {len(references)} references.")
    totals = match(queries, references, distance, candidates, with_warps=False)[0]
    if not distance.symmetric:
        return totals
    if candidates is None:
        if not distance.shares_beam:
            return totals + match(references, queries, distance, None, with_warps=False)[0].T
        # On the way back the queries must not compete for a beam, so they go pair by pair.
        candidates = torch.arange(len(references), device=queries.device).expand(len(queries), -1)
    owners = torch.arange(len(queries), device=queries.device).repeat_interleave(candidates.shape[1])
    step = items_per_chunk(2 * references[:1].nbytes, distance)
    parts = (each.flatten().split(step) for each in (totals, candidates, owners))
    for total, chosen, owner in zip(*parts, strict=True):
        total += match(references[chosen], queries, distance, owner[:, None], with_warps=False)[0][:, 0]
    return totals


def align(queries: Tensor, references: Tensor, distance: Distance = _DEFAULT) -> tuple[Tensor, Tensor]:
    """Match each of the queries [N, C, H, W] with the reference [N, C, Y, X] of the same index.

    Returns the distances [N] and the warps [N, H, W, 2], which hold the reference's row and column for each pixel
    of the query. A pair that the model cannot align gets +inf and a warp of -1.
    """
    queries, references = _checked(queries, references, distance)
    if len(queries) != len(references):
        raise InputError(f"align takes pairs, but got {len(queries)} queries and {len(references)} references.")
    partners = torch.arange(len(queries), device=queries.device)[:, None]
    totals, warps = match(queries, references, distance, partners, with_warps=True)
    if distance.symmetric:
        totals += match(references, queries, distance, partners, with_warps=False)[0]
    return totals[:, 0], warps[:, 0]


def match(
    queries: Tensor, references: Tensor, distance: Distance, candidates: Tensor | None, with_warps: bool
) -> tuple[Tensor, Tensor]:
    """One direction: distances [Q, N] and, if wanted, warps [Q, N, H, W, 2]."""
    if distance.model == "euclidean":
        distance = replace(distance, model="idm", window_px=0, context="none", penalties=Penalties())
    shape = (len(queries), len(references) if candidates is None else candidates.shape[1])
    totals = queries.new_full(shape, math.inf)
    warps = queries.new_full((*shape, *queries.shape[2:], 2) if with_warps else (0,), -1, dtype=torch.int64)
    is_pinned = distance.model in _SEARCHES
    sides = zip(queries.shape[2:], references.shape[2:], strict=True)
    if not totals.numel() or (is_pinned and not all(reachable(0, own, theirs) for own, theirs in sides)):
        return totals, warps

    recount = not distance.include_penalties and (distance.penalties.absolute or distance.penalties.relative)
    query_step, reference_step = chunk_shape(queries, references, distance, shape, candidates, with_warps or recount)
    starts = list(product(range(0, shape[0], query_step), range(0, shape[1], reference_step)))
    with full_float32(queries.device):
        for first_query, first_reference in track(starts, "Matching", len(starts)):
            chunk = (
                slice(first_query, first_query + query_step),
                slice(first_reference, first_reference + reference_step),
            )
            own = queries[chunk[0]]
            theirs = references[None, chunk[1]] if candidates is None else references[candidates[chunk]]
            costs, found = _search(own, theirs, distance, with_warps or recount)
            lost = costs.isinf()
            if found is not None and recount:
                each_own = own.repeat_interleave(costs.shape[1], dim=0)
                each_theirs = theirs.expand(len(own), -1, -1, -1, -1).flatten(0, 1)
                costs = warp_costs(each_own, each_theirs, found.flatten(0, 1), distance).view(costs.shape)
            totals[chunk] = costs.clamp(min=0).masked_fill(lost, math.inf)
            if found is not None and with_warps:
                warps[chunk] = found.masked_fill(lost[..., None, None, None], -1)
    return totals, warps


def _search(queries: Tensor, references: Tensor, distance: Distance, with_warps: bool) -> tuple[Tensor, Tensor | None]:
    """`references` are [Q, R, C, Y, X], or [1, R, C, Y, X] if the queries share them."""
    if distance.model in _SEARCHES:
        return _SEARCHES[distance.model](queries, references.expand(len(queries), -1, -1, -1, -1), distance, with_warps)
    costs, warps = idm.search(queries.unflatten(0, (len(references), -1)), references, distance, with_warps)
    return costs.flatten(0, 1), None if warps is None else warps.flatten(0, 1)


def _checked(queries: Tensor, references: Tensor, distance: Distance) -> tuple[Tensor, Tensor]:
    queries, references = torch.as_tensor(queries), torch.as_tensor(references)
    if queries.ndim != 4 or references.ndim != 4 or queries.shape[1] != references.shape[1]:
        raise InputError(
            f"Images must be [N, C, H, W] with the same C, not {list(queries.shape)} and {list(references.shape)}."
        )
    if 0 in queries.shape[1:] or 0 in references.shape[1:]:
        raise InputError("An image needs at least one channel, row and column.")
    distance.require_channels(queries.shape[1])
    dtype = torch.float64 if queries.dtype == torch.float64 else torch.float32
    queries, references = queries.detach().to(dtype), references.detach().to(queries.device, dtype)
    if not (queries.sum().isfinite() and references.sum().isfinite()):
        raise InputError("The images hold NaN or infinite values.")
    return queries, references
