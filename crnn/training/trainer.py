"""Lightning's Trainer, with our defaults under the user's `trainer.*` settings."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Trainer

from crnn.errors import InputError
from crnn.training.budget import BUDGET_KEYS
from crnn.training.config_files import unknown_key
from crnn.training.precision import default_precision

# The run folder, the budget and the sharding are ours.
_FIXED: dict[str, Any] = {
    "logger": False,
    "enable_checkpointing": False,
    "enable_model_summary": False,
    "use_distributed_sampler": False,
    "reload_dataloaders_every_n_epochs": 1,
    "callbacks": None,
    "default_root_dir": None,
    "overfit_batches": 0.0,
}
_HANDLED_BY_US = (*BUDGET_KEYS, "limit_train_batches", "enable_progress_bar")


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Its tips and notes concern the code around it, which a user cannot change."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"(pytorch_lightning|lightning_fabric|lightning_utilities)\b")
            yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


def new_trainer(settings: dict[str, Any]) -> Trainer:
    known = list(inspect.signature(Trainer.__init__).parameters)[1:]
    for key, value in settings.items():
        if key not in known:
            raise unknown_key(f"trainer.{key}", (f"trainer.{name}" for name in known), "The trainer settings")
        if key in _FIXED and value != _FIXED[key]:
            raise InputError(f"trainer.{key} cannot be set, because crnn manages it. Remove it.")
    limit = settings.get("limit_train_batches")
    if limit is not None and not ((type(limit) is int and limit > 0) or (type(limit) is float and 0 < limit <= 1)):
        raise InputError(f"trainer.limit_train_batches is a count, or a share above 0 and up to 1, not {limit}.")

    device_type = "cuda" if settings.get("accelerator", "auto") != "cpu" and torch.cuda.is_available() else "cpu"
    defaults: dict[str, Any] = {
        "accelerator": device_type,
        "precision": default_precision(device_type),
        "num_sanity_val_steps": 0,
        **_launched_size(),
    }
    passed = {key: value for key, value in settings.items() if key not in _HANDLED_BY_US}
    try:
        return Trainer(**defaults | passed | _FIXED, max_epochs=-1, enable_progress_bar=False)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"The trainer settings do not work here: {error}") from None


def _launched_size() -> dict[str, int]:
    """Devices per node and nodes, as torchrun or srun started them; else one device."""
    if "LOCAL_WORLD_SIZE" in os.environ:
        devices = int(os.environ["LOCAL_WORLD_SIZE"])
        return {"devices": devices, "num_nodes": int(os.environ["WORLD_SIZE"]) // devices}
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        nodes = int(os.environ["SLURM_STEP_NUM_NODES"])
        return {"devices": int(os.environ["SLURM_STEP_NUM_TASKS"]) // nodes, "num_nodes": nodes}
    return {"devices": 1}
