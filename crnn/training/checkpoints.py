"""Checkpoints: a model file's content, and what training needs to go on. Only tensors and primitives."""

import json
import pickle
import zipfile
from dataclasses import asdict, dataclass
from io import BytesIO
from pathlib import Path
from typing import Any

import torch

from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.model_file import Header, ModelFile
from crnn.training.budget import RunState

CHECKPOINT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    model: ModelFile
    state: RunState
    training: dict[str, Any]  # state dicts of the optimiser, the loss scaler and the shortcut head
    config: dict[str, Any]
    fingerprint: str  # JSON, since unpickling a long dict safely is slow

    def save(self, path: Path) -> None:
        content = {
            "crnn_checkpoint_version": CHECKPOINT_VERSION,
            "header": self.model.header.to_json(),
            "tensors": {name: torch.from_numpy(array) for name, array in self.model.tensors.items()},
            "state": asdict(self.state),
            "training": self.training,
            "config": self.config,
            "fingerprint": self.fingerprint,
        }
        # Through memory, because torch reports a full disk as an internal error.
        buffer = BytesIO()
        torch.save(content, buffer)
        write_atomically(path, buffer.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        if not zipfile.is_zipfile(path):
            raise InputError(f"{path} is truncated or not a checkpoint.")
        try:
            content = torch.load(path, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError:
            raise InputError(f"{path} holds Python objects, which are never loaded. crnn did not write it.") from None
        except (RuntimeError, EOFError, ValueError):
            raise InputError(f"{path} is damaged or not a checkpoint.") from None
        if not isinstance(content, dict) or "crnn_checkpoint_version" not in content:
            raise InputError(f"{path} is a torch file, but not one that crnn wrote.")
        if content["crnn_checkpoint_version"] > CHECKPOINT_VERSION:
            raise InputError(f"{path} was written by a newer crnn. Upgrade crnn.")
        tensors = {name: tensor.numpy() for name, tensor in content["tensors"].items()}
        model = ModelFile(Header.from_json(content["header"], path), tensors)
        return cls(
            model,
            RunState(**content["state"]),
            content["training"],
            content["config"],
            content["fingerprint"],
        )

    def lines(self) -> dict[str, list]:
        return json.loads(self.fingerprint)
