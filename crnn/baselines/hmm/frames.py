"""Feature vectors of many sequences in one tensor, their quantised form, and the texts that stretches of them spell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

STACK = 5  # a frame is seen with two neighbours on either side
_PAD = STACK // 2
_CHUNK_FRAMES = 2048


@dataclass(frozen=True, eq=False)
class Frames:
    """F frames. A sequence gains a zero frame at either end, for the margin and the last pause to emit."""

    padded: Tensor  # [F + 4, D], with enough zero frames between the sequences that no stack sees two of them
    starts: np.ndarray  # [B]
    lengths: np.ndarray  # [B]

    @classmethod
    def of(cls, sequences: Sequence[np.ndarray | Tensor], device: torch.device) -> "Frames":
        """From [T, D] features."""
        sizes = np.array([len(sequence) for sequence in sequences])
        tensors = [torch.as_tensor(sequence, dtype=torch.float32).cpu() for sequence in sequences]
        gap = torch.zeros(_PAD + 1, tensors[0].shape[1])
        padded = torch.cat([gap, *(part for tensor in tensors for part in (tensor, gap))])
        return cls(padded.to(device), np.cumsum(sizes + len(gap)) - sizes - len(gap), sizes + 2)

    def __len__(self) -> int:
        return len(self.padded) - 2 * _PAD

    def stacks(self, first: int = 0, end: int | None = None) -> Iterator[Tensor]:
        """[frames, 5 D] in chunks."""
        size = self.padded.shape[1]
        stacks = self.padded.flatten().unfold(0, STACK * size, size)[first:end]
        return (chunk.contiguous() for chunk in stacks.split(_CHUNK_FRAMES))

    def projected(self, projection: Tensor) -> Tensor:
        """[..., F, d] from the stacks and a [..., 5 D, d] projection."""
        return torch.cat([chunk @ projection.to(chunk) for chunk in self.stacks()], dim=-2)


@dataclass(frozen=True, eq=False)
class Observations:
    """The few codebook classes that share each frame."""

    classes: Tensor  # [streams, F, k]
    shares: Tensor  # [streams, F, k]
    evidence: Tensor  # [F] the log density that turning densities into shares took out

    def emitted(self, weights: Tensor, frames: Tensor) -> Tensor:
        """[frames, S] every state's probability of those frames, from its [streams, classes, S] mixture weights."""
        product, *others = (
            embedding_bag(classes[frames], table, per_sample_weights=shares[frames], mode="sum")
            for classes, shares, table in zip(self.classes, self.shares, weights, strict=True)
        )
        for stream in others:
            product *= stream
        return product


@dataclass(frozen=True, eq=False)
class Chains:
    """B stretches of frames, each with the graphemes that it spells."""

    starts: np.ndarray  # [B]
    lengths: np.ndarray  # [B] frames
    counts: np.ndarray  # [B] graphemes, at least one
    graphemes: np.ndarray  # [sum of counts]

    @classmethod
    def of(cls, starts: np.ndarray, lengths: np.ndarray, spellings: Sequence[Sequence[int]]) -> "Chains":
        return cls(starts, lengths, np.array([len(each) for each in spellings]), np.concatenate(spellings))

    @property
    def first_arcs(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def summed(self, of_graphemes: np.ndarray) -> np.ndarray:
        """[B] totals of a value that each occurrence of a grapheme has."""
        return np.add.reduceat(of_graphemes, self.first_arcs)

    def respelt(self, graphemes: np.ndarray) -> "Chains":
        return replace(self, graphemes=graphemes)

    def cut(self, ends: np.ndarray, cut_after: np.ndarray) -> "Chains":
        """More and shorter chains of the same graphemes, given the frame after each and where to cut."""
        last_arcs = self.first_arcs + self.counts - 1
        ends, cut_after = ends.copy(), cut_after.copy()
        ends[last_arcs], cut_after[last_arcs] = self.starts + self.lengths, True
        starts = np.roll(ends, 1)
        starts[self.first_arcs] = self.starts
        lasts = np.flatnonzero(cut_after)
        counts = np.diff(lasts, prepend=-1)
        starts = starts[lasts - counts + 1]
        return Chains(starts, ends[lasts] - starts, counts, self.graphemes)
