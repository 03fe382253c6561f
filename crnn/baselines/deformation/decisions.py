"""From one query's distances to an order of the labels."""

import numpy as np

from crnn.baselines.deformation.settings import DeformationSettings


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
