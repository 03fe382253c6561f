"""Best-path decoding: the likeliest class of every frame, with repeats and blanks removed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from crnn.text.alphabet import BLANK


@dataclass(frozen=True)
class Emission:
    """The frames in which a path writes one label."""

    label: int
    first_frame: int
    end_frame: int  # exclusive
    confidence: float  # the label's highest probability in those frames


def best_path(log_probs: np.ndarray) -> list[Emission]:
    """Decode [T, C] log-probabilities."""
    return emissions(log_probs.argmax(axis=1), log_probs)


def emissions(path: np.ndarray, log_probs: np.ndarray) -> list[Emission]:
    """What a [T] path of classes writes, and where."""
    starts = np.flatnonzero(np.diff(path, prepend=-1))
    ends = np.append(starts[1:], len(path))
    peaks = np.exp(np.maximum.reduceat(log_probs[np.arange(len(path)), path], starts))
    runs = zip(path[starts].tolist(), starts.tolist(), ends.tolist(), peaks.tolist(), strict=True)
    return [Emission(*run) for run in runs if run[0] != BLANK]


def frames_needed(labels: Sequence[int] | str) -> int:
    """CTC needs a frame for each label and a blank between equal neighbours."""
    return len(labels) + sum(left == right for left, right in pairwise(labels))
