"""What training and recognition expect of a baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from crnn.decoding.readings import Reading, ReadingOptions
from crnn.imaging.lines import Prepared


@dataclass(frozen=True)
class Examples:
    """Labelled inputs; the three sequences run in parallel. Texts are normalised and run left to right."""

    ids: Sequence[str]
    inputs: Sequence[Prepared]
    texts: Sequence[str]


@dataclass(frozen=True)
class FittingStep:
    """One step of fitting, for the log, TensorBoard and the run folder."""

    message: str
    scalars: dict[str, float] = field(default_factory=dict)
    pictures: dict[str, np.ndarray] = field(default_factory=dict)  # [H, W] or [H, W, 3] uint8, saved as NAME.png
    skipped: dict[str, str] = field(default_factory=dict)  # id to reason


class Baseline(Protocol):
    """Built as `cls(settings, device)`, then either fitted or given a stored state."""

    def fit(self, train: Examples, valid: Examples, seed: int) -> Iterator[FittingStep]:
        """Learn from `train`; `valid` may be empty."""

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]:
        """One reading for each input, which does not depend on the other inputs."""

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """All that was learned, as JSON values and arrays."""

    def load_state(self, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> None: ...
