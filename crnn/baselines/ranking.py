"""From distances to labelled references to readings, with top-k, confidence and rejection."""

from collections.abc import Sequence

import numpy as np

from crnn.decoding.readings import Alternative, Reading, ReadingOptions
from crnn.errors import InputError


def allowed_labels(labels: Sequence[str], options: ReadingOptions) -> np.ndarray:
    """Which of the labels the lexicon admits, as [M] booleans. Lets a caller skip the other references."""
    if options.lexicon is None:
        return np.ones(len(labels), dtype=bool)
    lexicon = set(options.lexicon)
    allowed = np.array([label in lexicon for label in labels], dtype=bool)
    if not allowed.any():
        examples = ", ".join(map(repr, sorted(set(labels))[:5]))
        raise InputError(
            f"The lexicon holds none of this model's labels, such as {examples}. "
            "The model can only choose among the texts that it was trained on."
        )
    return allowed


def ranked_readings(
    distances: np.ndarray,
    labels: Sequence[str],
    options: ReadingOptions,
    *,
    temperature: float | None = None,
    max_distance: float | None = None,
    min_confidence: float = 0.0,
) -> list[Reading]:
    """One reading for each row of `distances` [N, M], whose columns belong to `labels`.

    A label may have several columns, of which the nearest counts; of equal ones the first wins, and +inf means no
    match. An alternative's score is its negative distance.

    Without a `temperature`, distances must not be negative, and the confidence is 1 - best / second best. With one,
    they are negative log-likelihoods, and it is the winner's share of exp(-distance / temperature).
    A reading is rejected if it lies beyond `max_distance` or below `min_confidence`.
    """
    usable = allowed_labels(labels, options) & np.isfinite(distances)  # [N, M]
    label_numbers = np.unique(np.array(labels, dtype=object), return_inverse=True)[1]
    readings = []
    for query in range(len(distances)):
        row, columns = distances[query].astype(np.float64), np.flatnonzero(usable[query])
        if not len(columns):
            readings.append(Reading("", 0.0, rejected=True, error="it cannot be aligned with any reference"))
            continue
        columns = columns[np.argsort(row[columns], kind="stable")]
        columns = columns[np.sort(np.unique(label_numbers[columns], return_index=True)[1])]  # each label's nearest
        confidence = _confidence(row[columns], temperature)
        shown = columns[: options.nbest] if options.nbest > 1 else ()
        too_far = max_distance is not None and row[columns[0]] > max_distance
        readings.append(
            Reading(
                labels[columns[0]],
                confidence,
                alternatives=tuple(Alternative(labels[column], 0.0 - float(row[column])) for column in shown),
                rejected=bool(too_far or confidence < min_confidence),
            )
        )
    return readings


def _confidence(ascending: np.ndarray, temperature: float | None) -> float:
    if temperature is not None:
        return float(1 / np.exp((ascending[0] - ascending) / temperature).sum())
    if len(ascending) == 1:
        return 1.0
    return float(np.clip(1 - ascending[0] / ascending[1], 0, 1)) if ascending[1] > 0 else 0.0
