"""Several runs side by side: the settings that differ, their scores, and mean and spread over seeds."""

import json
import logging
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnn.errors import InputError
from crnn.evaluation.summary import RATE_NAMES
from crnn.formats.text_files import read_rows, read_text
from crnn.models.presets import ModelConfig
from crnn.training.loop.run_folder import CONFIG_NAME, METRICS_NAME
from crnn.training.settings.config import TrainConfig
from crnn.training.settings.config_files import Values, config_values, flattened, stored_config
from crnn.training.settings.recipes import for_own_network, with_recipe

logger = logging.getLogger(__name__)

_SPLITS = ("valid", "test")
# Runs that differ only in these are repeats of one experiment.
_INCIDENTAL = {
    "out", "seed", "checkpoint_minutes", "check_labels", "batch.workers", "trainer.accelerator",
    "trainer.enable_progress_bar", "trainer.log_every_n_steps",
}  # fmt: skip
_CHOICES = ("kind", "recipe", "model.preset")  # from which the other settings' defaults follow


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    config: TrainConfig
    scores: dict[str, float]  # such as valid/cer; none while the run is unfinished
    lines: dict[str, frozenset[str]]  # the ids of each scored split

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        if not (folder / CONFIG_NAME).is_file():
            raise InputError(f"{folder} is not a run folder, since it has no {CONFIG_NAME}. Give one of `crnn train`.")
        lists = {split: folder / "splits" / f"{split}.txt" for split in _SPLITS}
        lines = {split: frozenset(row for _, row in read_rows(path)) for split, path in lists.items() if path.is_file()}
        return cls(folder, stored_config(folder / CONFIG_NAME), _scores(folder / METRICS_NAME), lines)

    @property
    def settings(self) -> Values:
        values = flattened(config_values(self.config))
        if root := values["data.root"]:
            values["data.root"] = str(Path(root))  # data/iam/ is data/iam
        return {key: value for key, value in values.items() if key not in _INCIDENTAL}

    @property
    def own_keys(self) -> set[str]:
        """The settings that are not the defaults of its network and recipe."""
        config = self.config
        usual = TrainConfig(kind=config.kind)
        if config.kind == "crnn":
            usual = with_recipe(ModelConfig(config.model.preset), config.recipe)
            usual = for_own_network(usual) if config.model.network else usual
        settings, defaults = self.settings, flattened(config_values(usual))
        return {key for key in settings.keys() | defaults.keys() if settings.get(key) != defaults.get(key)}


def _scores(path: Path) -> dict[str, float]:
    if not path.exists():
        logger.warning("%s has not finished, so it has no scores and is in no mean.", path.parent)
        return {}
    try:
        metrics = json.loads(read_text(path))
        return {
            f"{s}/{name}": float(metrics[s][name]) for s in _SPLITS for name in RATE_NAMES if name in metrics.get(s, ())
        }
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. `crnn train --out {path.parent} --resume` writes it again.") from None


def compared(runs: Sequence[StoredRun]) -> dict[str, Any]:
    """As JSON values. A group is the runs that differ in their seed alone."""
    settings = [run.settings for run in runs]
    keys = dict.fromkeys(key for own in settings for key in own)
    differing = [key for key in keys if any(own.get(key) != settings[0].get(key) for own in settings)]
    groups = defaultdict(list)
    for run, own in zip(runs, settings, strict=True):
        groups[json.dumps({key: own.get(key) for key in differing}, sort_keys=True)].append(run)
    for split in _SPLITS:
        if len({run.lines[split] for run in runs if run.scores and split in run.lines}) > 1:
            logger.warning("The runs' %s splits hold different lines, so their scores do not compare directly.", split)
    own_keys = set(_CHOICES).union(*(run.own_keys for run in runs))
    return {
        "differing": differing,
        "chosen": [key for key in differing if key in own_keys],
        "groups": [_group(json.loads(own), members) for own, members in groups.items()],
    }


def _group(settings: Values, runs: list[StoredRun]) -> dict[str, Any]:
    seeds = [run.config.seed for run in runs if run.scores]
    if len(set(seeds)) < len(seeds):
        logger.warning("%s and its repeats share seeds, so their spread is too small.", runs[0].folder)
    rates = defaultdict(list)
    for run in runs:
        for name, rate in run.scores.items():
            rates[name].append(rate)
    return {
        "settings": settings,
        "runs": [{"run": str(run.folder), "seed": run.config.seed, "scores": run.scores} for run in runs],
        "finished": len(seeds),
        "mean": {name: statistics.fmean(own) for name, own in rates.items()},
        "standard_deviation": {name: statistics.stdev(own) for name, own in rates.items() if len(own) > 1},
    }
