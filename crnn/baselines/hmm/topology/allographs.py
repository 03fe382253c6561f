"""Letting each letter find its number of paths, by splitting and merging them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.search.alignment import Segments
from crnn.baselines.hmm.topology.lengths import resampled
from crnn.baselines.hmm.topology.letters import Letters, Path

_CHANGED_SHARE = 0.3  # of the graphemes, in a round
_SPLIT_NOISE = 0.2


def split(path: Path, generator: torch.Generator) -> list[Path]:
    """Two copies, pushed apart at random so that training can tell them apart."""
    noise = _SPLIT_NOISE * torch.randn(path.emissions.shape, generator=generator).to(path.emissions)
    shifted = (path.emissions * (sign * noise).exp() for sign in (1, -1))
    return [replace(path, emissions=each / each.sum(dim=2, keepdim=True), usage=path.usage / 2) for each in shifted]


def merge(first: Path, second: Path) -> Path:
    """The mean of two paths, weighted by their usage."""
    weight = second.usage / (first.usage + second.usage)
    length = round(len(first) + weight * (len(second) - len(first)))
    first, second = resampled(first, length), resampled(second, length)
    return Path(
        first.grapheme,
        first.emissions.lerp(second.emissions, weight),
        first.stay.lerp(second.stay, weight),
        first.pause_share + weight * (second.pause_share - first.pause_share),
        first.usage + second.usage,
    )


class Allographs:
    """The edits that one alignment of the training data suggests. Ties go by the order of the alphabet."""

    def __init__(
        self, letters: Letters, segments: Segments, samples_per_allograph: int, generator: torch.Generator
    ) -> None:
        self._letters, self._paths, self._generator = letters, letters.paths(), generator
        self._scores = [segments.scores[segments.paths == index] for index in range(len(self._paths))]
        self._own = {
            grapheme: row[row >= 0].tolist()
            for grapheme, row in enumerate(letters.choices)
            if letters.is_adaptable(grapheme)
        }
        self._splittable = [
            grapheme
            for grapheme, own in self._own.items()
            if self._occurrences(grapheme) >= samples_per_allograph * (len(own) + 1)
        ]
        self._mergeable = [grapheme for grapheme, own in self._own.items() if len(own) > 1]
        self._closest = cache(self._closest_pair)

    def adapted(self, stage: str) -> Letters:
        quota = math.ceil(round(_CHANGED_SHARE * len(self._own), 6))
        if stage == "merge_by_distance":
            return self._edited([], sorted(self._mergeable, key=self._closest)[:quota])
        if stage == "constant_budget":
            return self._within_budget(math.ceil(quota / 2))
        if stage == "add_by_likelihood":
            neediest = sorted(self._splittable, key=self._likelihood)[:quota]
            return self._edited([max(self._own[grapheme], key=self._variance) for grapheme in neediest], [])
        measure = self._frequency if stage == "add_by_frequency" else lambda path: entropy(self._paths[path])
        tops = [max(self._own[grapheme], key=measure) for grapheme in self._splittable]
        return self._edited(sorted(tops, key=measure, reverse=True)[:quota], [])

    def all_split(self) -> Letters:
        """One more path for every grapheme that has the samples for it."""
        return self._edited([max(self._own[grapheme], key=self._frequency) for grapheme in self._splittable], [])

    def _within_budget(self, quota: int) -> Letters:
        needs: tuple[Callable[[int], float], ...] = (
            self._likelihood,
            lambda grapheme: -self._closest(grapheme)[0],
            lambda grapheme: -self._occurrences(grapheme),
        )
        orders = [sorted(self._own, key=need) for need in needs]
        ranking = sorted(self._own, key=lambda grapheme: sum(order.index(grapheme) for order in orders))
        gaining = [grapheme for grapheme in ranking if grapheme in self._splittable][:quota]
        losing = [grapheme for grapheme in reversed(ranking) if grapheme in self._mergeable]
        pairs = [pair for pair in zip(gaining, losing, strict=False) if ranking.index(pair[0]) < ranking.index(pair[1])]
        return self._edited([max(self._own[top], key=self._variance) for top, _ in pairs], [low for _, low in pairs])

    def _edited(self, split_paths: Iterable[int], merged_graphemes: Iterable[int]) -> Letters:
        slots = [[path] for path in self._paths]
        for index in split_paths:
            slots[index] = split(self._paths[index], self._generator)
        for grapheme in merged_graphemes:
            first, second = self._closest(grapheme)[1]
            slots[first], slots[second] = [merge(self._paths[first], self._paths[second])], []
        return self._letters.with_paths([path for slot in slots for path in slot])

    def _closest_pair(self, grapheme: int) -> tuple[float, tuple[int, int]]:
        pairs = combinations(self._own[grapheme], 2)
        distances = ((path_distance(self._paths[one], self._paths[other]), (one, other)) for one, other in pairs)
        return min(distances, default=(math.inf, (-1, -1)))

    def _frequency(self, path: int) -> float:
        return self._occurrences(self._paths[path].grapheme) * self._paths[path].usage

    def _occurrences(self, grapheme: int) -> int:
        return sum(len(self._scores[path]) for path in self._own[grapheme])

    def _likelihood(self, grapheme: int) -> float:
        scores = np.concatenate([self._scores[path] for path in self._own[grapheme]])
        return float(scores.mean()) if len(scores) else math.inf

    def _variance(self, path: int) -> float:
        return float(self._scores[path].var()) if len(self._scores[path]) else 0.0


def state_distances(first: Path, second: Path) -> Tensor:
    """[N, M] the chance that two states emit different classes. A state is not at distance 0 from itself."""
    return 1 - torch.einsum("nsk,msk->nms", first.emissions, second.emissions).prod(dim=2)


def path_distance(first: Path, second: Path) -> float:
    """The lowest mean cost of an alignment. A pair costs its state distance and 1 - a for both transitions into it."""
    costs = state_distances(first, second).cpu().double().numpy()
    down, across = first.stay.cpu().double().numpy()[:, None], second.stay.cpu().double().numpy()[None]
    sums = np.full(costs.shape, np.inf)  # the cheapest way to each pair in exactly `pairs` pairs
    sums[0, 0] = costs[0, 0]
    best = sums[-1, -1]
    for pairs in range(2, len(first) + len(second)):
        following = np.full(costs.shape, np.inf)
        following[1:, 1:] = (sums + down + across)[:-1, :-1]
        following[1:] = np.minimum(following[1:], (sums + down + 1 - across)[:-1])
        following[:, 1:] = np.minimum(following[:, 1:], (sums + 1 - down + across)[:, :-1])
        sums = following + costs
        best = min(best, sums[-1, -1] / pairs)
    return float(best)


def entropy(path: Path) -> float:
    """Of the emission weights, averaged over the states."""
    return float(torch.special.entr(path.emissions).sum() / len(path))
