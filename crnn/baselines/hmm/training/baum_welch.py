"""Estimating emission weights and transitions for a given topology and codebook."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.frames import Chains, Observations
from crnn.baselines.hmm.search.trellis import Batch, ForwardSweep, batches
from crnn.baselines.hmm.settings import TrainingSettings
from crnn.baselines.hmm.topology.letters import MARGIN, Letters

EMISSION_FLOOR = 1e-5
_TRANSITION_FLOOR = 1e-3
_SMALL_GAIN = 1e-4
_UNVISITED = 1e-3  # expected frames


@dataclass(frozen=True, eq=False)
class Counts:
    """What one pass expects, pooled over all sequences."""

    log_likelihood: float
    emissions: Tensor  # [S, streams, classes]
    passages: Tensor  # [(pause, exit), P + 2] how often each path, then the pause, was left that way
    frames: Tensor  # [E]; with the next two, which state holds which frame
    states: Tensor  # [E]
    posteriors: Tensor  # [E]

    @property
    def entries(self) -> Tensor:
        """[P] how often each path was taken."""
        return self.passages.sum(dim=0)[:-2]


def count(letters: Letters, work: Sequence[Batch], observations: Observations, settings: TrainingSettings) -> Counts:
    log_likelihood, entries = 0.0, []
    passages = letters.stay.new_zeros(2, len(letters.lengths) + 2)
    for batch in work:
        trellis = ForwardSweep(batch, letters, observations, viterbi=settings.method == "viterbi")
        occupancy = trellis.backward()
        log_likelihood += float(trellis.log_likelihoods.sum())
        passages.index_add_(1, batch.graph.slot_paths.flatten(), occupancy.flows.flatten(1))
        entries.append((occupancy.frames, batch.graph.states[occupancy.nodes], occupancy.posteriors))
    frames, states, posteriors = map(torch.cat, zip(*entries, strict=True))

    _, streams, classes = letters.emissions.shape
    emissions = torch.zeros_like(letters.emissions)
    for stream in range(streams):
        cells = observations.classes[stream].index_select(0, frames) + ((states * streams + stream) * classes)[:, None]
        shares = observations.shares[stream].index_select(0, frames)  # [E, k]
        if settings.emission_update == "em":
            shares *= letters.emissions.take(cells)
        shares *= (posteriors / shares.sum(dim=1))[:, None]
        emissions.view(-1).scatter_add_(0, cells.flatten(), shares.flatten())
    return Counts(log_likelihood, emissions, passages, frames, states, posteriors)


def reestimated(letters: Letters, counts: Counts, floor: float = EMISSION_FLOOR) -> Letters:
    """Unvisited states and paths keep their values."""
    occupancy = counts.emissions[:, 0].sum(dim=1)  # [S]
    visited = occupancy > _UNVISITED
    emissions = (counts.emissions / occupancy[:, None, None]).clamp(min=floor)
    emissions /= emissions.sum(dim=2, keepdim=True)
    entries = counts.entries
    departures = torch.cat([entries[letters.path_of_state], counts.passages[1, -2:-1]])
    graphemes = torch.as_tensor(letters.graphemes, device=entries.device)
    totals = entries.new_zeros(letters.joker + 1).index_add_(0, graphemes, entries + _UNVISITED)[graphemes]

    def probability(new: Tensor, old: Tensor, is_known: Tensor) -> Tensor:
        return torch.where(is_known, new.clamp(_TRANSITION_FLOOR, 1 - _TRANSITION_FLOOR), old)

    return replace(
        letters,
        emissions=torch.where(visited[:, None, None], emissions, letters.emissions),
        stay=probability(1 - departures / occupancy, letters.stay, visited),
        pause_share=probability(counts.passages[0, :-2] / entries, letters.pause_share, entries > _UNVISITED),
        usage=(entries + _UNVISITED) / totals,
    )


def train(
    letters: Letters, chains: Chains, observations: Observations, settings: TrainingSettings, passes: int
) -> tuple[Letters, Counts]:
    """Up to `passes` passes, and the counts of the last. At least one chain must fit."""
    work = batches(letters, chains)
    previous = -np.inf
    for _ in range(passes):
        counts = count(letters, work, observations, settings)
        letters = reestimated(letters, counts)
        if abs(counts.log_likelihood - previous) < _SMALL_GAIN * abs(counts.log_likelihood):
            break
        previous = counts.log_likelihood
    return letters, counts


def with_trained_joker(
    letters: Letters, chains: Chains, observations: Observations, settings: TrainingSettings
) -> Letters:
    """The joker learns from every letter's frames. Nothing else changes, not even the pause."""
    work = batches(letters, chains.respelt(np.where(chains.graphemes == MARGIN, MARGIN, letters.joker)))
    for _ in range(settings.passes if work else 0):
        joker = reestimated(letters, count(letters, work, observations, settings)).paths()[-1]
        letters = letters.with_paths([*letters.paths()[:-1], joker])
    return letters
