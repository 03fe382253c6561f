"""Building a config from its layers: preset and recipe, starting model or resumed run, file, overrides."""

import dataclasses
import difflib
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

import crnn
from crnn.corpora.source_settings import Source
from crnn.corpora.splits.provenance import base_of
from crnn.errors import InputError
from crnn.formats.models.model_file import CUSTOM_KIND, FINDER_KIND, read_model_file
from crnn.formats.records import build, plain
from crnn.formats.yaml_files import read_yaml
from crnn.models.architecture import Block
from crnn.training.loop.run_folder import CONFIG_NAME, RunFolder, unused_run_path
from crnn.training.settings.config import BASELINE_KINDS, BUDGET_KEYS, OWN_SETTINGS, TrainConfig, UsualBudget
from crnn.training.settings.recipes import (
    for_finder,
    for_fine_tuning,
    for_own_network,
    for_unlabelled,
    is_set_by_recipes,
    usual_recipe,
    with_recipe,
)

logger = logging.getLogger(__name__)

Values = dict[str, Any]  # by dotted key

# Data may move and devices be named otherwise, since the lines and the ranks are compared themselves.
_FREE_KEYS = {
    "out", "init", "checkpoint_minutes", "data.root", "data.splits", "batch.workers", "trainer.accelerator",
    "trainer.enable_progress_bar", "trainer.log_every_n_steps", "trainer.devices", "check_labels", "model.network",
    "data.unlabelled",
}  # fmt: skip
_NOT_FOR_FINDERS = (
    "batch.max_pixels", "batch.by_width", "batch.scale", "optimizer.loss_per", "optimizer.shortcut_weight",
    "optimizer.rate_pixels", "data.level",
)  # fmt: skip
_KEYWORDS = "model.keywords"  # one value, whatever it holds
_LIMITS = {"optimizer.patience", *(f"trainer.{key}" for key in BUDGET_KEYS)}


def load_config(
    config: str | Path | None = None, overrides: Mapping[str, Any] | None = None, resume: bool = False
) -> TrainConfig:
    """A packaged config or a file, with `overrides` such as `{"data.root": "letters", "seed": 1}`.

    With `resume`, what neither sets comes from the run in `out`, if there is one.
    """
    in_file: Values = {}
    origin = "The options"
    if config is not None:
        path = _config_path(config)
        in_file = _with_blanks_as_before(_checked(flattened(read_yaml(path)), path))
        origin = f"{path}, with the options" if overrides else str(path)
    options = _checked(flattened(overrides or {}), "The options")
    given = _for_recipe(in_file, options.get("recipe"), config) | options

    if given.get("out") is None:
        if resume:
            raise InputError("--resume needs --out, the run folder to continue.")
        given["out"] = str(unused_run_path(Path(config or "compact").stem))
    stored = Path(given["out"]).expanduser() / CONFIG_NAME
    is_resumed = resume and stored.is_file()
    # A run folder may come from anyone, so the code that its config names is not imported unasked.
    defaults = _stored_values(stored) | {"model.network": None} if is_resumed else _defaults(given, origin)
    resolved = build(TrainConfig, _nested(defaults | given), origin)
    for key in given:
        if key.partition(".")[0] in unused_sections(resolved.kind):
            raise InputError(f"{origin}: {key} has no effect on a model of kind {resolved.kind}. Remove it.")
    for key in options if resolved.model.network else ():
        if key.startswith(("model.encoder", "model.stack", "model.start_with")):
            raise InputError(f"{origin}: {key} has no effect on a network of your own. Use model.keywords.")
    if resolved.kind == FINDER_KIND:
        now, usual = (flattened(plain(each)) for each in (resolved, for_finder(is_adapted=False)))
        for key in (key for key in _NOT_FOR_FINDERS if key in given and now[key] != usual[key]):
            if key in options or Path(str(config)).name != CONFIG_NAME:  # a run's own config must go on opening
                raise InputError(f"{origin}: {key} has no effect on a line finder. Remove it.")
            logger.warning("%s: %s has no effect on a line finder.", origin, key)
    if not is_resumed and "trainer.max_epochs" in defaults:
        trainer = UsualBudget(resolved.trainer)
        trainer.usual_epochs = defaults["trainer.max_epochs"]
        return dataclasses.replace(resolved, trainer=trainer)
    return resolved


def stored_config(path: Path) -> TrainConfig:
    """A run's. Settings that are newer than the run have their defaults."""
    return build(TrainConfig, _nested(_stored_values(path)), path)


def with_batches_as_begun(config: TrainConfig, folder: RunFolder) -> TrainConfig:
    """A run keeps its scale on any device. One from before batch.by_width had its batches by width."""
    stored = _stored_values(folder.config)
    if config.batch.scale is None:
        config = config.with_scale(stored.get("batch.scale") or 1)
    if config.batch.by_width or "batch.by_width" in stored:
        return config
    logger.info("This run began with batches of similar width, and keeps them.")
    return dataclasses.replace(config, batch=dataclasses.replace(config.batch, by_width=True))


def require_same_config(config: TrainConfig, folder: RunFolder) -> None:
    """Limits may change, to give a run more time; all else that shapes the weights may not."""
    before = flattened(config_values(stored_config(folder.config)))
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


def config_values(config: TrainConfig) -> dict[str, Any]:
    """Everything spelt out, so that the same run comes of it whatever later defaults are."""
    return {key: value for key, value in plain(config).items() if key not in unused_sections(config.kind)}


def config_yaml(config: TrainConfig) -> str:
    values = config_values(config)
    del values["out"]  # a run started from this file needs a folder of its own
    return yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)


def flattened(values: Mapping[Any, Any], prefix: str = "") -> Values:
    flat: Values = {}
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and not key.startswith(("trainer.", _KEYWORDS)):
            flat |= flattened(value, f"{key}.")
        else:
            flat[key] = str(value) if isinstance(value, Path) else value
    return flat


def config_keys() -> list[str]:
    return list(flattened(plain(TrainConfig())))


def unknown_key(key: str, known: Iterable[str], origin: object) -> InputError:
    """The error for a misspelt key, or for one in the wrong section."""
    names = list(known)
    last = key.rpartition(".")[2]
    misplaced = [name for name in names if name.rpartition(".")[2] == last]
    nearest = difflib.get_close_matches(key, misplaced or names, n=1, cutoff=0)
    return InputError(f"{origin}: there is no setting {key}. Did you mean {nearest[0]}?")


def packaged_configs() -> dict[str, Path]:
    package = Path(crnn.__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def _config_path(config: str | Path) -> Path:
    for path in (Path(config).expanduser(), Path(f"{config}.yaml").expanduser()):
        if path.is_file():
            return path
    packaged = packaged_configs()
    name = str(config).removeprefix("configs/").removesuffix(".yaml")
    if name in packaged:
        return packaged[name]
    nearest = difflib.get_close_matches(name, packaged, n=1)
    hint = f"Did you mean {nearest[0]}?" if nearest else f"The packaged ones are {', '.join(packaged)}."
    raise InputError(f"There is no config {config}. {hint}")


def _checked(values: Values, origin: object) -> Values:
    defaults = flattened(plain(TrainConfig()))
    sections = {"trainer"} | {key.rpartition(".")[0] for key in defaults}
    checked = {}
    for key, value in values.items():
        if key in sections:
            if value is not None:
                raise InputError(f"{origin}: {key} is a section and needs keys below it, not the value {value!r}.")
        elif key in defaults or key.startswith("trainer."):
            is_name = (
                key in ("out", "init", "data.root", "data.splits", "data.fold", "data.unlabelled") and value is not None
            )
            checked[key] = str(value) if is_name else value  # a folder may be called 1850
            if key == "data.language" and value is False:  # YAML's reading of Norwegian's code
                checked[key] = "no"
        else:
            budgets = ("trainer.max_time", "trainer.max_epochs", "trainer.max_steps", "trainer.devices")
            raise unknown_key(key, [*defaults, *budgets], origin)
    for list_key, kind in (("model.encoder.blocks", Block), ("data.sources", Source)):
        names, items = [field.name for field in dataclasses.fields(kind)], checked.get(list_key)
        for item in items if isinstance(items, list) else ():
            for key in item if isinstance(item, dict) else ():
                if key not in names:
                    raise unknown_key(str(key), names, f"{origin}, {list_key}")
    return checked


def _with_blanks_as_before(values: Values) -> Values:
    """A file from before there were recipes had no start_with_blanks: a shortcut implied it."""
    if "recipe" in values or "optimizer.shortcut_weight" not in values or values.get("kind") == FINDER_KIND:
        return values
    return {"model.start_with_blanks": values["optimizer.shortcut_weight"] not in (0, "0")} | values


def _stored_values(path: Path) -> Values:
    """A run's config, with what it meant for the settings that are newer than it."""
    values = _with_blanks_as_before(flattened(read_yaml(path)))
    return {"recipe": usual_recipe(values["model.preset"])} | values if "model.preset" in values else values


def _for_recipe(in_file: Values, recipe: object, name: object) -> Values:
    """A file that names its recipe tunes that recipe, and not another one that the options choose."""
    tuned = [key for key in in_file if is_set_by_recipes(key)]
    if recipe is None or not tuned or in_file.get("recipe") == recipe:
        return in_file
    listed = ", ".join(tuned[:4]) + ", ..." * (len(tuned) > 4)
    if "recipe" not in in_file:
        logger.warning("%s sets %s, which the recipe %s therefore does not.", name, listed, recipe)
        return in_file
    logger.info("The recipe %s replaces what %s sets for %s: %s.", recipe, name, in_file["recipe"], listed)
    return {key: value for key, value in in_file.items() if key not in tuned}


def _defaults(given: Values, origin: str) -> Values:
    if given.get("kind") in BASELINE_KINDS:
        return {}
    start = None if given.get("init") is None else read_model_file(given["init"])
    if given.get("kind", start.header.kind if start else "crnn") == FINDER_KIND:
        if start and start.header.kind != FINDER_KIND:
            raise InputError(f"{given['init']} is a {start.header.kind} model; --init needs a line finder here.")
        values = config_values(for_finder(is_adapted=start is not None))
        return flattened(values | ({"finder": start.header.architecture} if start else {}))
    names: Values = {key: given[key] for key in ("recipe", "model.preset", "model.stack_preset") if key in given}
    named = build(TrainConfig, _nested(names), origin)
    recipe = named.recipe if "recipe" in given else usual_recipe(named.model.preset)
    config = with_recipe(named.model, recipe)
    if start and given.get("data.unlabelled") is not None and recipe == "fast":
        config = for_unlabelled(config, start.header.preprocessing)
    elif start and base_of(start) and recipe == "fast":
        config = for_fine_tuning(config)
    if given.get("model.network") or (start and start.header.kind == CUSTOM_KIND):
        config = for_own_network(config)
    defaults = flattened(config_values(config))
    if "optimizer.learning_rate" in given:
        defaults["optimizer.rate_pixels"] = None
    if any(f"trainer.{key}" in given for key in BUDGET_KEYS):
        defaults.pop("trainer.max_epochs", None)
    if start:
        header = start.header
        if header.kind not in ("crnn", CUSTOM_KIND):
            raise InputError(f"{given['init']} is a {header.kind} model; --init needs a network.")
        defaults |= flattened(
            plain({"model": header.architecture, "preprocessing": header.preprocessing, "text": header.text})
        )
    if isinstance(given.get("model.stack.cells"), list | tuple):
        defaults["model.stack.layers"] = len(given["model.stack.cells"])
    if "batch.max_pixels" in given:  # so does the config of every run from before by_width
        defaults |= {"batch.size": None, "batch.by_width": True}
    if given.keys() & {"batch.size", "batch.max_pixels"} or given.get("batch.by_width") is False:
        defaults["batch.scale"] = 1
    return defaults


def unused_sections(kind: str) -> set[str]:
    return {name for names in OWN_SETTINGS.values() for name in names} - set(OWN_SETTINGS.get(kind, ()))


def _nested(values: Values) -> dict[str, Any]:
    root: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        section = root
        for part in sections:
            section = section.setdefault(part, {})
        section[name] = value
    return root
