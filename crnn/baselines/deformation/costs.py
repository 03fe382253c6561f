"""What every model shares: the cost of matching two pixels, and the cost of a warp.

A warp is [..., H, W, 2]: for each pixel of the query, a row and a column of the reference.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from crnn.baselines.deformation.settings import Distance, Penalties

CONTEXT_WEIGHTS = {  # along one axis
    "none": (1.0,),
    "rec3": (1.0,) * 3,
    "rec5": (1.0,) * 5,
    "bin3": (1 / 4, 2 / 4, 1 / 4),
    "bin5": (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16),
}


def patch_length(channels: int, distance: Distance) -> int:
    return channels * len(CONTEXT_WEIGHTS[distance.context]) ** 2 + (2 if distance.pixel == "squared" else 0)


def context_sum(padded: Tensor, dim: int, distance: Distance) -> Tensor:
    """The weighted sum of each position's context along `dim`, which loses its margins."""
    weights = CONTEXT_WEIGHTS[distance.context]
    if len(weights) == 1:
        return padded
    parts = [padded.narrow(dim, start, padded.shape[dim] - len(weights) + 1) for start in range(len(weights))]
    total = parts[0] + parts[-1]
    if weights[0] != 1:
        total *= weights[0]
    for part, weight in zip(parts[1:-1], weights[1:-1], strict=True):
        total.add_(part, alpha=weight)
    return total


def patches(images: Tensor, distance: Distance, *, of_query: bool) -> Tensor:
    """Each pixel's weighted surroundings as a vector: [G, N, C, H, W] to [F, H, G, W, N].

    Images are innermost, so that the searches shift whole blocks of memory. For the squared difference the vectors
    are (-2p, |p|^2, 1) for a query and (q, 1, |q|^2) for a reference, whose product is |p - q|^2.
    """
    groups, count, channels, height, width = images.shape
    along_axis = images.new_tensor(CONTEXT_WEIGHTS[distance.context])
    side = len(along_axis)
    per_channel = images.new_tensor(distance.channel_weights or (1.0,) * channels)
    weights = per_channel[:, None, None] * along_axis[:, None] * along_axis  # [C, V, V]
    padded = pad(images, (side // 2,) * 4).permute(2, 3, 0, 4, 1).contiguous()  # [C, H', G, W', N]
    windows = padded.unfold(1, side, 1).unfold(3, side, 1).permute(0, 5, 6, 1, 2, 3, 4)  # [C, V, V, H, G, W, N]
    vectors = images.new_empty(patch_length(channels, distance), height, groups, width, count)
    scales = weights if distance.pixel == "absolute" else weights.sqrt() * (-2 if of_query else 1)
    torch.mul(windows, scales[..., None, None, None, None], out=vectors[: weights.numel()].view(windows.shape))
    if distance.pixel == "squared":
        norms, ones = (vectors[-2], vectors[-1]) if of_query else (vectors[-1], vectors[-2])
        energy = (padded.square() * per_channel[:, None, None, None, None]).sum(0)  # [H', G, W', N]
        norms.copy_(context_sum(context_sum(energy, 0, distance), 2, distance))
        ones.fill_(1)
    return vectors


def pair_patches(images: Tensor, distance: Distance, *, of_query: bool) -> Tensor:
    """The same vectors for the searches that take one pair after another: [P, C, H, W] to [P, H, W, F]."""
    return patches(images[:, None], distance, of_query=of_query)[..., 0].permute(2, 1, 3, 0).contiguous()


def pixel_costs(queries: Tensor, references: Tensor, distance: Distance) -> Tensor:
    """Patches [B, M, F] and [B, F, N] to costs [B, M, N]."""
    if distance.pixel == "squared":
        costs = torch.bmm(queries, references)
    else:
        costs = torch.cdist(queries, references.transpose(1, 2), p=1)
    return costs if distance.threshold is None else costs.clamp_(max=distance.threshold)


def warp_costs(queries: Tensor, references: Tensor, warps: Tensor, distance: Distance) -> Tensor:
    """What the pixels of P pairs cost under their warps, without penalties."""
    pairs = torch.arange(len(warps), device=warps.device)[:, None, None]
    targets = pair_patches(references, distance, of_query=False)[pairs, warps[..., 0], warps[..., 1]]
    sources = pair_patches(queries, distance, of_query=True)  # [P, H, W, F]
    costs = (sources * targets if distance.pixel == "squared" else (sources - targets).abs()).sum(-1)
    return costs.clamp(min=0, max=distance.threshold).sum((1, 2))


def absolute_penalty(down: Tensor, right: Tensor, penalties: Penalties, dtype: torch.dtype) -> Tensor:
    """For displacements by `down` rows and `right` columns, which broadcast."""
    squared = (down.square() + right.square()).to(dtype)
    return penalties.len * squared.sqrt() + penalties.len2 * squared


def relative_penalty(bent_axes: Tensor, penalties: Penalties, dtype: torch.dtype) -> Tensor:
    """For two neighbours whose displacements differ, by one pixel, along this many axes."""
    squared = bent_axes.to(dtype)
    return penalties.pen * squared.sqrt() + penalties.pen2 * squared


def linear_map(length: int, reference_length: int) -> list[int]:
    """Where each position falls when the ends meet; the identity for equal lengths."""
    span = max(length - 1, 1)
    return [(2 * position * (reference_length - 1) + span) // (2 * span) for position in range(length)]


def grid(rows: list[int], columns: list[int], device: torch.device) -> Tensor:
    """The warp [H, W, 2] that sends whole rows to `rows` and whole columns to `columns`."""
    axes = torch.tensor(rows, device=device), torch.tensor(columns, device=device)
    return torch.stack(torch.meshgrid(*axes, indexing="ij"), dim=-1)


def reachable(position: int, length: int, reference_length: int) -> range:
    """Where a path with pinned ends and steps of 0, 1 or 2 can be at `position`."""
    last = reference_length - 1
    return range(max(0, last - 2 * (length - 1 - position)), min(last, 2 * position) + 1)
