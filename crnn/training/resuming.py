"""Whether a run may be continued with this config and this data."""

import logging
from typing import Any

from crnn.errors import InputError
from crnn.formats.records import build
from crnn.formats.yaml_files import read_yaml
from crnn.training.budget import BUDGET_KEYS
from crnn.training.config import TrainConfig
from crnn.training.config_files import config_values, flattened
from crnn.training.run_folder import RunFolder

logger = logging.getLogger(__name__)

# Data may move, since its lines are compared themselves.
_FREE_KEYS = {
    "out", "init", "checkpoint_minutes", "data.root", "data.splits", "batch.workers", "trainer.accelerator",
    "trainer.enable_progress_bar", "trainer.log_every_n_steps",
}  # fmt: skip
_LIMITS = {"optimizer.patience", *(f"trainer.{key}" for key in BUDGET_KEYS)}


def require_same_config(config: TrainConfig, folder: RunFolder) -> None:
    """Limits may change, to give a run more time; all else that shapes the weights may not."""
    # Built first, so that settings newer than the run have their defaults.
    before = flattened(config_values(build(TrainConfig, read_yaml(folder.config), folder.config)))
    now = flattened(config_values(config))
    changes = {
        key: f"{key} was {before.get(key)} and is now {now.get(key)}"
        for key in sorted((before.keys() | now.keys()) - _FREE_KEYS)
        if before.get(key) != now.get(key)
    }
    if conflicts := [change for key, change in changes.items() if key not in _LIMITS]:
        raise InputError(f"Cannot resume {folder.path}: {'; '.join(conflicts)}. Undo that, or choose another --out.")
    for change in changes.values():
        logger.info("%s.", change)


def require_same_lines(before: dict[str, list[Any]], now: dict[str, list[Any]], folder: RunFolder) -> None:
    """Both map an id to its split, text digest and image digest."""
    kept = [line_id for line_id in now if line_id in before]
    changes = {
        "new": [line_id for line_id in now if line_id not in before],
        "gone": [line_id for line_id in before if line_id not in now],
        "in another split": [line_id for line_id in kept if before[line_id][0] != now[line_id][0]],
        "with another text": [line_id for line_id in kept if before[line_id][1] != now[line_id][1]],
        "with another image": [line_id for line_id in kept if before[line_id][2] != now[line_id][2]],
    }
    found = [
        f"{len(ids)} {change} ({', '.join(ids[:3])}{', ...' * (len(ids) > 3)})"
        for change, ids in changes.items()
        if ids
    ]
    if found or list(before) != list(now):
        raise InputError(
            f"Cannot resume {folder.path}, because its lines have changed: {'; '.join(found) or 'their order'}. "
            f"Restore the data, or start a new run with --init {folder.path}."
        )
