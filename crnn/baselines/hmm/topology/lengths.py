"""Letting each path find its length: from its samples' widths, or in a contest with a shorter and a longer copy."""

from dataclasses import replace

import numpy as np
import torch

from crnn.baselines.hmm.frames import Chains, Observations
from crnn.baselines.hmm.search.alignment import Segments
from crnn.baselines.hmm.settings import TrainingSettings
from crnn.baselines.hmm.topology.letters import Letters, Path
from crnn.baselines.hmm.training.baum_welch import train

_PASSES = 6
_MIN_SAMPLES = 20
_MIN_MEASURED = 3
_STATES_PER_FRAME = 0.6  # better than 0.45 on Washington's validation words


def resampled(path: Path, length: int) -> Path:
    """Each new state mixes the old ones by how much of the letter's width they have in common."""
    new, old = (torch.linspace(0, 1, size + 1, dtype=torch.float64) for size in (length, len(path)))
    overlaps = torch.minimum(new[1:, None], old[1:]) - torch.maximum(new[:-1, None], old[:-1])
    mixing = (length * overlaps.clamp(min=0)).to(path.stay)  # [new, old]
    return replace(path, emissions=torch.tensordot(mixing, path.emissions, dims=1), stay=mixing @ path.stay)


def fitted_to_widths(letters: Letters, segments: Segments, max_states: int) -> Letters:
    """Lengths in proportion to the median number of frames that each path takes.

    The contest cannot lengthen a letter such as m, whose repeated strokes one looping state already explains.
    """
    paths = letters.paths()
    for index, path in enumerate(paths):
        widths = segments.lengths[segments.paths == index]
        if letters.is_adaptable(path.grapheme) and len(widths) >= _MIN_MEASURED:
            paths[index] = resampled(path, int(np.clip(round(_STATES_PER_FRAME * np.median(widths)), 1, max_states)))
    return letters.with_paths(paths)


def adapt_lengths(
    letters: Letters,
    chains: Chains,
    allographs: np.ndarray,
    observations: Observations,
    settings: TrainingSettings,
    max_states: int,
) -> Letters:
    """One round of the contest. `allographs` holds the path that each of the chains' graphemes took, or -1."""
    paths = letters.paths()
    samples = np.bincount(allographs[allographs >= 0], minlength=len(paths))
    candidates = []
    for index, path in enumerate(paths):
        may_change = letters.is_adaptable(path.grapheme) and samples[index] >= _MIN_SAMPLES
        # The present length comes first, to win a tie.
        lengths = [len(path) + change for change in ((0, -1, 1) if may_change else (0,))]
        candidates += [replace(resampled(path, size), grapheme=index) for size in lengths if 1 <= size <= max_states]
    named = chains.respelt(np.where(allographs >= 0, allographs, letters.choices[chains.graphemes, 0]))
    contest, counts = train(letters.with_paths(candidates), named, observations, settings, _PASSES)
    entries = np.where(contest.choices >= 0, counts.entries.cpu().numpy()[contest.choices], -1)
    winners, trained = contest.choices[np.arange(len(paths)), entries.argmax(axis=1)], contest.paths()
    return contest.with_paths(
        [
            replace(trained[winner], grapheme=path.grapheme, usage=path.usage)
            for winner, path in zip(winners, paths, strict=True)
        ]
    )
