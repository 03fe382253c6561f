"""Confidence as the share of right results among those that looked alike on validation data."""

from dataclasses import dataclass

import numpy as np

_BINS = 20
_SAMPLES_PER_BIN = 10  # at least


@dataclass(frozen=True)
class Histograms:
    """For each cue, bins of equal count whose outer ones are open-ended."""

    edges: list[list[float]]
    shares: list[list[float]]

    def __post_init__(self) -> None:
        for edges, shares in zip(self.edges, self.shares, strict=True):
            if len(shares) != len(edges) + 1 or sorted(edges) != edges or not 0 <= min(shares) <= max(shares) <= 1:
                raise ValueError("histograms")

    @classmethod
    def fit(cls, cues: np.ndarray, is_right: np.ndarray) -> "Histograms":
        """From [N, cues], in which a cue that is not finite is missing, and [N] outcomes."""
        all_edges, all_shares = [], []
        for column in cues.T:
            values, outcomes = column[np.isfinite(column)], is_right[np.isfinite(column)]
            count = min(_BINS, len(values) // _SAMPLES_PER_BIN)
            edges = np.unique(np.quantile(values, np.arange(1, count) / count)) if count > 1 else np.zeros(0)
            bins = np.searchsorted(edges, values)
            right, total = (np.bincount(chosen, minlength=len(edges) + 1) for chosen in (bins[outcomes], bins))
            all_edges.append(edges.tolist())
            all_shares.append(((right + 1) / (total + 2)).tolist())
        return cls(all_edges, all_shares)

    def __call__(self, cues: np.ndarray) -> np.ndarray:
        """[N] the mean share over the cues that are there; 0 without any."""
        shares = [
            np.array(shares)[np.searchsorted(edges, column)]
            for edges, shares, column in zip(self.edges, self.shares, cues.T, strict=True)
        ]
        is_there = np.isfinite(cues)
        return (np.transpose(shares) * is_there).sum(axis=1) / np.maximum(is_there.sum(axis=1), 1)
