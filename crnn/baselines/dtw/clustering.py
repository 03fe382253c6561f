"""Dividing the samples of one label into writing styles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from crnn.baselines.dtw.settings import Clustering


class Style(NamedTuple):
    members: np.ndarray  # indices of samples
    centre: int  # one of them


def merge_threshold(tables: Sequence[np.ndarray], clustering: Clustering) -> float:
    """The one threshold for all labels, from the distances [n, n] within each."""
    if clustering.threshold is not None:
        return clustering.threshold
    within = np.concatenate([squareform(table, checks=False) for table in tables])
    # Clusters merge strictly below the threshold, and a label of equal samples is one style.
    return float(np.nextafter(float(np.quantile(within, clustering.quantile)), np.inf)) if len(within) else 0.0


def find_styles(table: np.ndarray, threshold: float, clustering: Clustering) -> list[Style]:
    """The clusters worth a model, largest first, from the symmetric distances [n, n]."""
    if len(table) == 1 or threshold == 0:
        numbers = np.arange(len(table))
    else:
        tree = linkage(squareform(table, checks=False).astype(np.float64), clustering.linkage)
        numbers = fcluster(tree, np.nextafter(threshold, 0), "distance")
    clusters = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
    clusters.sort(key=lambda members: (-len(members), members[0]))
    kept = [members for members in clusters if len(members) >= clustering.min_size] or clusters[:1]
    average = np.median if clustering.centre == "median" else np.mean
    return [Style(members, int(members[average(table[np.ix_(members, members)], axis=1).argmin()])) for members in kept]
