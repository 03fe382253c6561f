"""Sequences of different lengths in one tensor, with or without a Gaussian at each position."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from crnn.errors import InputError


@dataclass(frozen=True, eq=False)
class Sequences:
    """Sequences laid end to end.

    Matching a vector t with position j costs `offsets[j] + d @ weights[j] @ d`, where `d = t - values[j]`.
    Without weights and offsets, that is the squared Euclidean distance.
    """

    values: Tensor  # [P, D], for P positions in all
    lengths: Tensor  # [B] int64, on the CPU
    weights: Tensor | None = None  # [P, D, D] half the inverse covariance
    offsets: Tensor | None = None  # [P] the logarithm of the Gaussian's normalising constant

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def starts(self) -> Tensor:
        return self.lengths.cumsum(0) - self.lengths

    def padded_rows(self, chosen: Tensor) -> Tensor:
        """The rows [longest, len(chosen)] of some sequences, each of which repeats its last one."""
        lengths = self.lengths[chosen]
        steps = torch.arange(int(lengths.max()))[:, None]
        return (self.starts[chosen] + torch.minimum(steps, lengths - 1)).to(self.values.device)

    def take(self, chosen: Tensor) -> "Sequences":
        lengths = self.lengths[chosen]
        shifts = self.starts[chosen] - (lengths.cumsum(0) - lengths)
        rows = (torch.arange(int(lengths.sum())) + shifts.repeat_interleave(lengths)).to(self.values.device)
        if self.weights is None or self.offsets is None:
            return Sequences(self.values[rows], lengths)
        return Sequences(self.values[rows], lengths, self.weights[rows], self.offsets[rows])

    def to(self, device: torch.device, dtype: torch.dtype) -> "Sequences":
        moved = {name: getattr(self, name) for name in ("values", "weights", "offsets")}
        return replace(self, **{name: each.to(device, dtype) for name, each in moved.items() if each is not None})


def as_sequences(given: "Sequences | Iterable[Any]", name: str = "sequences") -> Sequences:
    """From arrays or tensors, each [N] or [N, D]. Float64 is kept; all else becomes float32."""
    if isinstance(given, Sequences):
        return given
    try:
        # A copy, because torch takes no array that is reversed or read-only.
        tensors = [torch.as_tensor(each.copy() if isinstance(each, np.ndarray) else each).detach() for each in given]
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"The {name} must be a list of sequences of numbers, each [N] or [N, D].") from None
    for index, tensor in enumerate(tensors):
        if tensor.ndim not in (1, 2) or not tensor.numel():
            raise InputError(
                f"{name}[{index}] has the shape {list(tensor.shape)}. "
                "Give a list of sequences, also for a single one, each [N] or [N, D] and not empty."
            )
    if not tensors:
        return Sequences(torch.empty(0, 0), torch.empty(0, dtype=torch.int64))
    tensors = [tensor.reshape(len(tensor), -1) for tensor in tensors]
    if len(widths := {tensor.shape[1] for tensor in tensors}) > 1:
        raise InputError(f"The {name} must all have the same number of features, not {sorted(widths)}.")
    values = torch.cat(tensors)
    if not values.isfinite().all():
        raise InputError(f"The {name} hold NaN or infinite values.")
    lengths = torch.tensor([len(tensor) for tensor in tensors])
    return Sequences(values if values.dtype == torch.float64 else values.float(), lengths)


def wrapped(differences: Tensor, periodic: tuple[int, ...]) -> Tensor:
    """Differences [..., D] with their angles brought into [-pi, pi), in place."""
    for feature in periodic:
        differences[..., feature].add_(math.pi).remainder_(math.tau).sub_(math.pi)
    return differences
