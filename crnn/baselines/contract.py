"""What training and recognition expect of a baseline, and the baselines by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from crnn.decoding.readings import Reading, ReadingOptions
from crnn.errors import InputError
from crnn.formats.records import build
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


if TYPE_CHECKING:
    import torch

_CLASS_PREFIXES = {"dtw": "Dtw", "deformation": "Deformation", "hmm": "Hmm"}


def new_baseline(kind: str, settings: dict[str, Any], device: "torch.device", origin: object) -> Baseline:
    """An untrained baseline. Errors name `origin`, where the settings came from."""
    if kind not in _CLASS_PREFIXES:
        raise InputError(f"{origin} holds a recogniser of the unknown kind {kind!r}. Upgrade crnn.")
    prefix = _CLASS_PREFIXES[kind]
    settings_class = getattr(import_module(f"crnn.baselines.{kind}.settings"), f"{prefix}Settings")
    recognizer_class = getattr(import_module(f"crnn.baselines.{kind}.recognizer"), f"{prefix}Recognizer")
    return recognizer_class(build(settings_class, settings, origin), device)
