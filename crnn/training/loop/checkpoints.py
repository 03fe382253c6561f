"""Checkpoints: a model file's content, and what training needs to go on. Only tensors and primitives."""

import json
import logging
import pickle
import zipfile
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import asdict, dataclass, replace
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import pytorch_lightning
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import WeightAveraging
from pytorch_lightning.plugins.io import TorchCheckpointIO

from crnn.corpora.sample import Corpus
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import Header, ModelFile
from crnn.models.protocol import weights_of

logger = logging.getLogger(__name__)

CHECKPOINT_VERSION = 1


@dataclass
class RunState:
    """All that a resumed run needs besides weights and optimiser. Every rank holds the same."""

    epoch: int = 0  # finished epochs
    batch: int = 0  # finished batches of the next one
    step: int = 0
    elapsed_s: float = 0.0
    best_cer: float | None = None  # for a line finder, 1 - F1
    best_epoch: int = 0
    stale_validations: int = 0


@dataclass(frozen=True)
class Checkpoint:
    """A run's. Lightning's own cannot continue in mid-epoch with the same batches."""

    model: ModelFile
    state: RunState
    training: dict[str, Any]  # the ranks, and state dicts: optimiser, loss scaler, shortcut head, users' callbacks
    config: dict[str, Any]
    fingerprint: str  # JSON, since unpickling a long dict safely is slow

    @classmethod
    def of(
        cls,
        trainer: Trainer,
        module: Any,
        state: RunState,
        config: dict[str, Any],
        fingerprint: str,
        callbacks: Sequence[Callback],
    ) -> "Checkpoint":
        states = {each.state_key: each.state_dict() for each in callbacks}
        training: dict[str, Any] = {
            "optimizer": trainer.optimizers[0].state_dict(),
            "scaler": trainer.precision_plugin.state_dict(),
            "shortcut": {} if module.shortcut is None else dict(module.shortcut.state_dict()),
            "ranks": trainer.world_size,
            "callbacks": {key: value for key, value in states.items() if value and _loads_safely(key, value)},
        }
        for each in callbacks:
            if isinstance(each, WeightAveraging):  # it keeps its average beside Lightning's state, and not in its own
                training["averaging"] = {"state_dict": {}}
                each.on_save_checkpoint(trainer, module, training["averaging"])
        return cls(module.model_file(), state, training, config, fingerprint)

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
        write_atomically(path, _saved(content).getvalue())

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        content = _loaded(path)
        model = _model_of_run(content, path)
        return cls(model, RunState(**content["state"]), content["training"], content["config"], content["fingerprint"])

    def in_its_order(self, corpus: Corpus) -> Corpus:
        """Batches go by position, and a page's lines need not be read in the order that they had then."""
        rank = {line_id: at for at, line_id in enumerate(json.loads(self.fingerprint))}
        known = iter(sorted((line for line in corpus.samples if line.id in rank), key=lambda line: rank[line.id]))
        return replace(corpus, samples=[next(known) if line.id in rank else line for line in corpus.samples])

    def require_same(self, lines: dict[str, list[Any]], rank_count: int, run: Path) -> None:
        """`lines` maps an id to its split, text digest and image digest."""
        before = json.loads(self.fingerprint)
        kept = [line_id for line_id in lines if line_id in before]

        def has_another_image(line_id: str) -> bool:
            pairs = zip(before[line_id][2:], lines[line_id][2:], strict=False)
            return any(now is not None and then != now for then, now in pairs)

        changes = {
            "new": [line_id for line_id in lines if line_id not in before],
            "gone": [line_id for line_id in before if line_id not in lines],
            "in another split": [line_id for line_id in kept if before[line_id][0] != lines[line_id][0]],
            "with another text": [line_id for line_id in kept if before[line_id][1] != lines[line_id][1]],
            "with another image": [line_id for line_id in kept if has_another_image(line_id)],
        }
        found = [
            f"{len(ids)} {change} ({', '.join(ids[:3])}{', ...' * (len(ids) > 3)})"
            for change, ids in changes.items()
            if ids
        ]
        if found:
            raise InputError(
                f"Cannot resume {run}, because its lines have changed: {'; '.join(found)}. "
                f"Restore the data, or start a new run with --init {run}."
            )
        if (ranks := self.training["ranks"]) != rank_count:
            raise InputError(
                f"Cannot resume {run} on {rank_count} devices: it ran on {ranks}. Give it as many, with the launcher "
                "or with --trainer.devices."
            )


class Resumption(TorchCheckpointIO):
    """Shows Lightning a run's checkpoint as one of its own from the start of the epoch. The sampler skips the rest."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content: dict[str, Any] = {}

    def prepare(self, checkpoint: Checkpoint, module: Any, trainer: Trainer) -> None:
        """`module` has the checkpoint's network already."""
        state, training = checkpoint.state, checkpoint.training
        epochs = dict.fromkeys(("ready", "started", "processed", "completed"), state.epoch)
        steps = {"total": {"ready": state.step, "completed": state.step}, "current": {}}
        loop = {
            "state_dict": {},
            "epoch_progress": {"total": epochs, "current": epochs},
            "epoch_loop.state_dict": {"_batches_that_stepped": state.step},
            "epoch_loop.automatic_optimization.optim_progress": {"optimizer": {"step": steps, "zero_grad": steps}},
        }
        self._content = {
            "pytorch-lightning_version": pytorch_lightning.__version__,
            "epoch": state.epoch,
            "global_step": state.step,
            "state_dict": module.state_dict() | {f"shortcut.{key}": each for key, each in training["shortcut"].items()},
            "loops": {"fit_loop": loop},
            "optimizer_states": [training["optimizer"]],
            "lr_schedulers": [],
            "callbacks": training.get("callbacks", {}),
            **({type(trainer.precision_plugin).__qualname__: training["scaler"]} if training["scaler"] else {}),
        }
        is_averaged = any(isinstance(each, WeightAveraging) for each in trainer.callbacks)  # type: ignore[attr-defined]
        if is_averaged and "averaging" in training:
            # A copy, since Lightning first loads the average into the module.
            self._content |= training["averaging"] | {"current_model_state": deepcopy(self._content["state_dict"])}

    def load_checkpoint(self, path: Any, *arguments: Any, **options: Any) -> dict[str, Any]:
        return self._content if Path(path) == self._path else super().load_checkpoint(path, *arguments, **options)


def model_in_checkpoint(path: Path) -> ModelFile:
    """Of a run's checkpoint, or of one that Lightning wrote for a `CtcModule`."""
    content = _loaded(path)
    state = content.get("state_dict")
    description = state.get("_extra_state") if isinstance(state, dict) else None
    if not isinstance(state, dict) or not isinstance(description, torch.Tensor) or description.dtype != torch.uint8:
        return _model_of_run(content, path)
    if not description.numel():  # format 2 left it out of averaged weights
        description = content.get("current_model_state", {}).get("_extra_state", description)
    if not description.numel():
        raise InputError(f"{path} was saved before its module was trained, so it holds no model.")
    weights = {name.removeprefix("network."): tensor for name, tensor in state.items() if name.startswith("network.")}
    return ModelFile.from_bytes(description.numpy().tobytes(), path).with_part("network", weights_of(weights))


def _model_of_run(content: dict[str, Any], path: Path) -> ModelFile:
    if "crnn_checkpoint_version" not in content:
        raise InputError(f"{path} is a torch file, but not one that crnn wrote.")
    if content["crnn_checkpoint_version"] > CHECKPOINT_VERSION:
        raise InputError(f"{path} was written by a newer crnn. Upgrade crnn.")
    tensors = {name: tensor.numpy() for name, tensor in content["tensors"].items()}
    return ModelFile(Header.from_json(content["header"], path), tensors)


def _loaded(path: Path) -> dict[str, Any]:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is truncated or not a checkpoint.")
    try:
        with zipfile.ZipFile(path) as archive:  # torch writes checksums, and does not compare them
            if all(each.CRC for each in archive.filelist if each.filename.endswith("data.pkl")) and archive.testzip():
                raise EOFError
        content = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError:
        raise InputError(f"{path} holds Python objects, which are never loaded. crnn did not write them.") from None
    except (RuntimeError, EOFError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged or not a checkpoint.") from None
    return content if isinstance(content, dict) else {}


def _saved(content: Any) -> BytesIO:
    buffer = BytesIO()
    torch.save(content, buffer)
    buffer.seek(0)
    return buffer


def _loads_safely(name: str, state: dict[str, Any]) -> bool:
    """One Python object in a callback's state would make the whole checkpoint unloadable."""
    try:
        torch.load(_saved(state), map_location="cpu", weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        _warn_of_unsaved(name)
        return False
    return True


@cache  # once for each
def _warn_of_unsaved(name: str) -> None:
    logger.warning("The state of %s is more than tensors and primitives, so a resumed run will not have it.", name)
