"""The CTC paths that write given labels: their total probability, and the likeliest of them.

The recurrences run over labels, with all frames at once, in float64 logarithms.
"""

from collections.abc import Sequence

import numpy as np

from crnn.decoding.best_path import Emission, frames_needed
from crnn.errors import InputError
from crnn.text.alphabet import BLANK

_FLOOR = -600.0  # stands for log 0, so that sums over frames can be subtracted and probabilities stay above 0


def floored(log_probs: np.ndarray) -> np.ndarray:
    return np.fmax(log_probs, _FLOOR, dtype=np.float64)


class Trellis:
    """One line's frames. A [T + 1] array holds the log-probability of having written a prefix in 0 to T frames.

    A prefix has two such arrays: `ink` for the paths that end in its last label, `blank` for those that end in a blank.
    """

    def __init__(self, log_probs: np.ndarray) -> None:
        self.log_probs = floored(log_probs)  # [T, C]
        self.sums = np.zeros((log_probs.shape[1], len(log_probs) + 1))  # [C, T + 1], over the frames so far
        np.cumsum(self.log_probs.T, axis=1, out=self.sums[:, 1:])
        self.empty = np.full(len(log_probs) + 1, -np.inf), self.sums[BLANK]  # ink and blank of the empty prefix

    def held(self, before: np.ndarray, label: int, combine: np.ufunc = np.logaddexp) -> np.ndarray:
        """The paths of `before`, continued by one or more frames of `label`."""
        sums = self.sums[label]
        after = np.empty_like(before)
        after[0] = -np.inf
        np.add(combine.accumulate((before - sums)[:-1]), sums[1:], out=after[1:])
        return after

    def extended(
        self, ink: np.ndarray, blank: np.ndarray, last: int, label: int, combine: np.ufunc = np.logaddexp
    ) -> tuple[np.ndarray, np.ndarray]:
        """Ink and blank after `label` is added to a prefix that ends in `last`."""
        ink = self.held(blank if label == last else combine(ink, blank), label, combine)
        return ink, self.held(ink, BLANK, combine)

    def log_likelihood(self, labels: Sequence[int]) -> float:
        """Summed over all paths; -inf if there are too few frames."""
        ink, blank = self.empty
        for last, label in zip((BLANK, *labels), labels, strict=False):
            ink, blank = self.extended(ink, blank, last, label)
        return float(np.logaddexp(ink[-1], blank[-1]))


def align(log_probs: np.ndarray, labels: Sequence[int]) -> list[Emission]:
    """Where the likeliest path through [T, C] log-probabilities that writes `labels` puts each of them."""
    if (needed := frames_needed(labels)) > len(log_probs):
        raise InputError(f"The text needs {needed} frames and the image gives {len(log_probs)}: it is too narrow.")
    trellis = Trellis(log_probs)
    prefixes = [trellis.empty]
    for last, label in zip((BLANK, *labels), labels, strict=False):
        prefixes.append(trellis.extended(*prefixes[-1], last, label, np.maximum))

    emissions = []
    end, following = len(log_probs), BLANK
    for position in reversed(range(len(labels))):
        label = labels[position]
        ink, blank = prefixes[position + 1]
        if label == following or blank[end] > ink[end]:
            end = int(np.argmax(ink[:end] - trellis.sums[BLANK, :end]))
        ink, blank = prefixes[position]
        before = blank if position and labels[position - 1] == label else np.maximum(ink, blank)
        first = int(np.argmax(before[:end] - trellis.sums[label, :end]))
        emissions.append(Emission(label, first, end, float(np.exp(log_probs[first:end, label].max()))))
        end, following = first, label
    return emissions[::-1]
