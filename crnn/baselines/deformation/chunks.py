"""How many pairs fit the memory budget."""

import math

from torch import Tensor

from crnn.baselines.deformation import pseudo_2d, warped_wake
from crnn.baselines.deformation.costs import patch_length
from crnn.baselines.deformation.settings import Distance
from crnn.errors import InputError

_CPU_CHUNK_MB = 32  # the dense searches run fastest in chunks that stay near the cache


def items_per_chunk(bytes_each: int, distance: Distance) -> int:
    return max(1, int(distance.memory_mb * 2**20 / max(bytes_each, 1)))


def chunk_shape(
    queries: Tensor,
    references: Tensor,
    distance: Distance,
    shape: tuple[int, int],
    candidates: Tensor | None,
    with_warps: bool,
) -> tuple[int, int]:
    """How many queries and how many of their references to match at once."""
    channels, height, width = queries.shape[1:]
    own_pixels, their_pixels = height * width, references[0, 0].numel()
    size = queries.element_size()
    image_bytes = 2 * size * patch_length(channels, distance) * max(own_pixels, their_pixels)
    pair_bytes = 3 * image_bytes + 48 * own_pixels if with_warps and not distance.include_penalties else 0
    if distance.model == "warped_wake":
        # An exact search gets the whole budget for each pair.
        states = distance.beam or distance.memory_mb * 2**20
        pair_bytes += image_bytes + int(states * warped_wake.state_bytes(height, width, with_warps))
    elif distance.model == "annealing":
        pair_bytes += 2 * image_bytes + size * own_pixels * their_pixels + 160 * own_pixels
        if pair_bytes > distance.memory_mb * 2**20:
            raise InputError(
                f"Annealing needs {math.ceil(pair_bytes / 2**20):,} MB for one pair of {height} x {width} pixels. "
                "Scale the images down, or raise distance.memory_mb."
            )
    elif distance.model != "idm":
        pair_bytes += image_bytes + 4 * size * pseudo_2d.COLUMNS_PER_BLOCK * their_pixels
        pair_bytes += (2 * image_bytes + 12 * size * own_pixels * max(references.shape[2:])) * with_warps
    else:
        pair_bytes += 3 * size * width + 56 * own_pixels * with_warps

    budget_mb = distance.memory_mb
    if queries.device.type == "cpu" and distance.model not in ("warped_wake", "annealing"):
        budget_mb = min(budget_mb, _CPU_CHUNK_MB)
    budget = budget_mb * 2**20
    if distance.model == "idm":
        if candidates is None:  # the patches of an image serve many pairs
            side = min(budget / (4 * image_bytes), math.sqrt(budget / (2 * pair_bytes)))
            return max(1, int(side)), max(1, int(side))
        if queries.shape[2:] == references.shape[2:]:  # no patches are made
            image_bytes = size * own_pixels * (4 * channels + 5)
        pair_bytes += image_bytes
    pairs = max(1, int(budget / (pair_bytes + image_bytes / shape[1])))
    if pairs >= shape[1] or distance.shares_beam:
        return max(1, pairs // shape[1]), shape[1]  # a shared beam needs all of a query's references together
    return 1, math.ceil(shape[1] / math.ceil(shape[1] / pairs))
