"""What a report is made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crnn.evaluation.scores import Score
from crnn.imaging.lines import PenTrace


@dataclass(frozen=True, eq=False)
class FrameActivations:
    """A network's output along one line."""

    pixels: np.ndarray  # [H, W] uint8, the line as the network saw it, with ink high
    probabilities: np.ndarray  # [T, classes]; class 0 is the blank and class n is alphabet[n - 1]
    centres_px: np.ndarray  # [T] each frame's column
    alphabet: str


@dataclass(frozen=True)
class ScoredLines:
    """The references' side. Lines are known by their position, here and in ScoredSystem."""

    ids: Sequence[str]
    groups: Sequence[str] = ()  # writers or pages
    picture: Callable[[int], np.ndarray | PenTrace | None] | None = None  # grey [H, W] pixels as scanned
    training_counts: Mapping[str, int] | None = None  # of each character


@dataclass(frozen=True, eq=False)
class ShownLine:
    id: str
    picture: np.ndarray | PenTrace | None  # grey [H, W] pixels as scanned
    text: str
    note: str = ""
    reading: str | None = None


@dataclass(frozen=True)
class ScoredSystem:
    name: str
    score: Score
    summary: Mapping[str, Any]  # what --json prints
    confidences: Sequence[float] | None = None
    remarks: Mapping[int, str] = field(default_factory=dict)  # such as why a line has no text
    activations: Callable[[int], FrameActivations | None] | None = None
