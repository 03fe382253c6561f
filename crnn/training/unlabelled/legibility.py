"""Whether a model reads a hand well enough to learn from its own readings."""

from collections.abc import Sequence

import numpy as np

from crnn.decoding.best_path import best_path
from crnn.errors import InputError
from crnn.recognition.recognizer import Recognizer

# Confidences. Hands with half of the letters wrong lost 0.15 when they were turned, and other scripts at most 0.09.
_SURELY_KNOWN, _LEAST_LOSS = 0.9, 0.11
LINES_TRIED = 60


def require_legible(lines: Sequence[np.ndarray], recognizer: Recognizer, model: object, data: object) -> None:
    """Of [H, W] prepared pixels. A network is as sure of writing that it does not know as of the same upside down."""
    upright = _confidence(lines, recognizer)
    if (
        upright < _SURELY_KNOWN
        and upright - _confidence([line[::-1, ::-1] for line in lines], recognizer) < _LEAST_LOSS
    ):
        raise InputError(
            f"{model} cannot read the writing in {data}, which may be in a script that it does not know, such as "
            "Kurrent or Arabic. It would only learn its own mistakes. Transcribe a few hundred lines, train on them "
            "with --data.root, and start from that model."
        )


def _confidence(lines: Sequence[np.ndarray], recognizer: Recognizer) -> float:
    confidences = [emission.confidence for frames in recognizer.frames(lines) for emission in best_path(frames)]
    return float(np.mean(confidences)) if confidences else 0.0
