"""Letter models: parallel left-to-right paths, in flat tables.

Graphemes are numbered as in an `Alphabet`. Number 0 is the blank margin before a text, and the last is the joker.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

MARGIN = 0
START_STAY = 0.6
START_PAUSE_SHARE = 0.5
_OWN_CLASS_WEIGHT = 0.6


@dataclass(frozen=True, eq=False)
class Path:
    """One allograph. A state repeats or hands over to the next; the last leaves directly or through the pause."""

    grapheme: int
    emissions: Tensor  # [states, streams, classes] mixture weights
    stay: Tensor  # [states] self-loop probabilities
    pause_share: float = START_PAUSE_SHARE
    usage: float = 1.0  # its share of the grapheme's occurrences

    def __len__(self) -> int:
        return len(self.stay)


@dataclass(frozen=True, eq=False)
class Letters:
    """P paths, ordered by grapheme. Their S states lie in a row, the last one being the shared pause."""

    graphemes: np.ndarray  # [P]
    lengths: np.ndarray  # [P]
    emissions: Tensor  # [S, streams, classes]
    stay: Tensor  # [S]
    pause_share: Tensor  # [P]
    usage: Tensor  # [P]

    @classmethod
    def flat(cls, lengths: Sequence[int], like: Tensor) -> "Letters":
        """One untrained path for each grapheme. `like` is [streams, classes] and also sets type and device."""
        sizes = np.array(lengths)
        emissions = like.new_full((sizes.sum() + 1, *like.shape), 1 / like.shape[1])
        stay, ones = like.new_full((len(emissions),), START_STAY), like.new_ones(len(sizes))
        return cls(np.arange(len(sizes)), sizes, emissions, stay, START_PAUSE_SHARE * ones, ones)

    @property
    def pause(self) -> int:
        return len(self.stay) - 1

    @property
    def joker(self) -> int:
        return int(self.graphemes[-1])

    @cached_property
    def first_states(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def path_of_state(self) -> Tensor:
        """[S - 1], without the pause."""
        return torch.as_tensor(np.repeat(np.arange(len(self.lengths)), self.lengths), device=self.stay.device)

    @cached_property
    def choices(self) -> np.ndarray:
        """[graphemes, most paths] each grapheme's paths, padded with -1."""
        counts = np.bincount(self.graphemes)
        slots = np.arange(counts.max())
        return np.where(slots < counts[:, None], (np.cumsum(counts) - counts)[:, None] + slots, -1)

    @cached_property
    def shortest(self) -> np.ndarray:
        """[graphemes] the fewest frames that each takes."""
        return np.where(self.choices >= 0, self.lengths[self.choices], self.lengths.max()).min(axis=1)

    def is_adaptable(self, grapheme: int) -> bool:
        return MARGIN < grapheme < self.joker

    def paths(self) -> list[Path]:
        sizes = self.lengths.tolist()
        emissions, stay = self.emissions[:-1].split(sizes), self.stay[:-1].split(sizes)
        return list(map(Path, self.graphemes.tolist(), emissions, stay, self.pause_share.tolist(), self.usage.tolist()))

    def with_paths(self, paths: Sequence[Path]) -> "Letters":
        """Other paths, and the same pause."""
        paths = sorted(paths, key=lambda path: path.grapheme)
        return Letters(
            np.array([path.grapheme for path in paths]),
            np.array([len(path) for path in paths]),
            torch.cat([*(path.emissions for path in paths), self.emissions[-1:]]),
            torch.cat([*(path.stay for path in paths), self.stay[-1:]]),
            self.stay.new_tensor([path.pause_share for path in paths]),
            self.stay.new_tensor([path.usage for path in paths]),
        )

    def restarted(self, class_of_state: Tensor, classes: int) -> "Letters":
        """Start values for a new codebook of one stream. A state whose class is -1 starts uniform."""
        emissions = self.stay.new_full((len(self.stay), classes), 1 / classes)
        if classes > 1:
            states = torch.nonzero(class_of_state >= 0)[:, 0]
            emissions[states] = (1 - _OWN_CLASS_WEIGHT) / (classes - 1)
            emissions[states, class_of_state[states]] = _OWN_CLASS_WEIGHT
        return replace(
            self,
            emissions=emissions[:, None],
            stay=torch.full_like(self.stay, START_STAY),
            pause_share=torch.full_like(self.pause_share, START_PAUSE_SHARE),
        )
