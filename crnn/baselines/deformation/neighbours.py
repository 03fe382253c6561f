"""Reading images by their nearest references: preselection, matching, decision."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.deformation.chunks import items_per_chunk
from crnn.baselines.deformation.matching import distances
from crnn.baselines.deformation.settings import DeformationSettings, Distance
from crnn.baselines.ranking import allowed_labels, ranked_readings
from crnn.decoding.readings import Reading, ReadingOptions
from crnn.progress import track

_MOST_QUERIES_AT_ONCE = 256  # lets the progress bar move
_UNAVAILABLE = torch.iinfo(torch.int64).max


@dataclass(frozen=True)
class Images:
    grey: Tensor  # [N, 1, H, W]
    features: Tensor  # [N, C, H, W]

    def __getitem__(self, index: Tensor | slice) -> "Images":
        return Images(self.grey[index], self.features[index])


@dataclass(frozen=True)
class Neighbours:
    """Labelled references, and the way to choose among them."""

    images: Images
    labels: Tensor  # [R] indices of `names`
    names: Sequence[str]
    settings: DeformationSettings

    def read(self, queries: Images, options: ReadingOptions, left_out: Tensor | None = None) -> list[Reading]:
        """`left_out` [Q, M] are the references that each query must not see."""
        admitted = torch.from_numpy(allowed_labels(self.names, options)).to(self.labels.device)[self.labels]
        pool = self if admitted.all() else replace(self, images=self.images[admitted], labels=self.labels[admitted])
        step = min(items_per_chunk(48 * len(pool.labels), self.settings.distance), _MOST_QUERIES_AT_ONCE)
        parts = [slice(start, start + step) for start in range(0, len(queries.grey), step)]
        return [
            reading
            for part in track(parts, "Matching", len(parts))
            for reading in pool._readings(queries[part], options.nbest, None if left_out is None else left_out[part])
        ]

    def _readings(self, queries: Images, nbest: int, left_out: Tensor | None) -> Iterator[Reading]:
        settings = self.settings
        order = self._euclidean_order(queries, left_out)
        available = len(self.labels) - (0 if left_out is None else left_out.shape[1])
        count = min(settings.preselect or available, available)
        if count == available and (left_out is None or not settings.distance.shares_beam):
            costs = distances(queries.features, self.images.features, settings.distance)
            if left_out is not None:
                costs.scatter_(1, left_out, math.inf)
            labels = self.labels.expand(len(costs), -1)
        else:
            candidates = order.topk(count, largest=False).indices.sort().values
            costs = distances(queries.features, self.images.features, settings.distance, candidates)
            labels = self.labels[candidates]
        rankings = [
            ranked_labels(*row, settings) for row in zip(costs.cpu().numpy(), labels.cpu().numpy(), strict=True)
        ]
        rivals = self._rivals(queries, order, [ranked for ranked, _ in rankings], max(nbest, 2))
        for (ranked, nearest), (more_labels, more_costs) in zip(rankings, rivals, strict=True):
            names = [self.names[label] for label in (*ranked, *more_labels)]
            # A label that lost the vote or the preselection cannot score above the ones that beat it.
            row = np.maximum.accumulate(np.concatenate([nearest, more_costs]))
            deciding = max(len(ranked), 2)  # the confidence must not depend on nbest
            reading = self._reading(row[:deciding], names[:deciding], nbest)
            if len(names) > deciding:
                reading = replace(reading, alternatives=self._reading(row, names, nbest).alternatives)
            yield reading

    def _reading(self, costs: np.ndarray, names: list[str], nbest: int) -> Reading:
        return ranked_readings(
            costs[None],
            names,
            ReadingOptions(nbest=nbest),
            temperature=kernel_temperature(self.settings),
            max_distance=self.settings.max_distance,
            min_confidence=self.settings.min_confidence,
        )[0]

    def _euclidean_order(self, queries: Images, left_out: Tensor | None) -> Tensor:
        """[Q, R] integers that sort the references by distance, and equally distant ones by index."""
        distance = self.settings.distance
        euclidean = Distance(model="euclidean", memory_mb=distance.memory_mb)
        if self.settings.preselect_on == "grey":
            costs = distances(queries.grey, self.images.grey, euclidean)
        else:
            weighted = replace(euclidean, channel_weights=distance.channel_weights)
            costs = distances(queries.features, self.images.features, weighted)
        # Floats that are not negative sort as their bits do.
        bits = costs.abs().view(torch.int32).long()
        order = bits * len(self.labels) + torch.arange(len(self.labels), device=costs.device)
        return order if left_out is None else order.scatter_(1, left_out, _UNAVAILABLE)

    def _rivals(
        self, queries: Images, order: Tensor, ranked: list[np.ndarray], wanted: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Further labels and their distances, for the queries whose candidates show fewer than `wanted`.

        A clear digit's hundred nearest all have its label, and would leave no runner-up to compare with.
        """
        by_label = order.new_full((len(order), len(self.names)), _UNAVAILABLE)
        by_label.scatter_reduce_(1, self.labels.expand_as(order), order, "amin")
        chosen = []
        for keys, present in zip(by_label.cpu().numpy(), ranked, strict=True):
            keys[present] = _UNAVAILABLE
            missing = max(wanted - len(present), 0) if len(present) else 0
            chosen.append(np.sort(keys[keys != _UNAVAILABLE])[:missing] % len(self.labels))
        counts = [len(each) for each in chosen]
        references = order.new_tensor(np.concatenate(chosen))
        owners = queries.features.repeat_interleave(order.new_tensor(counts), dim=0)
        costs = distances(owners, self.images.features, self.settings.distance, references[:, None])[:, 0]
        columns = (np.split(each.cpu().numpy(), np.cumsum(counts)[:-1]) for each in (self.labels[references], costs))
        return list(zip(*columns, strict=True))


def kernel_temperature(settings: DeformationSettings) -> float | None:
    return None if settings.kernel_sigma is None else 2 * settings.kernel_sigma**2


def ranked_labels(
    costs: np.ndarray, labels: np.ndarray, settings: DeformationSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The references' distances and label numbers [N] to each label once, best first, and its distance.

    That is the distance of its nearest reference or, with kernels, a soft minimum over all of them.
    """
    order = np.argsort(costs, kind="stable")[: np.isfinite(costs).sum()]
    costs, labels = costs[order].astype(np.float64), labels[order]
    distinct, first, kind = np.unique(labels, return_index=True, return_inverse=True)
    nearest = costs[first]
    if temperature := kernel_temperature(settings):
        densities = np.bincount(kind, np.exp((nearest[kind] - costs) / temperature))
        nearest = nearest - temperature * np.log(densities)
        ranking = np.lexsort((first, nearest))
    else:
        votes = np.bincount(kind[: settings.neighbours], minlength=len(distinct))
        ranking = np.lexsort((first, -votes))
    return distinct[ranking], nearest[ranking]
