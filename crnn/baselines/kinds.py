"""The baselines by name. Their settings load without torch; the recognisers are imported on demand."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crnn.baselines.contract import Baseline
from crnn.errors import InputError
from crnn.formats.records import build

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
