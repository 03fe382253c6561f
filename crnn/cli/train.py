"""Train a recogniser or a line finder. With no config, the compact network and the fast recipe.

The budget is --trainer.max_time DD:HH:MM:SS, --trainer.max_epochs or --trainer.max_steps.
"""

import argparse
import shlex
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jsonargparse import ArgumentError, ArgumentParser, DefaultHelpFormatter, Namespace, set_parsing_settings

from crnn.cli.options.arguments import advice_on
from crnn.corpora.sources import root_of
from crnn.errors import InputError
from crnn.evaluation.summary import rates_phrase
from crnn.formats.records import plain
from crnn.formats.yaml_files import parse_yaml
from crnn.training.settings.config import MANAGED_TRAINER_KEYS, TrainConfig
from crnn.training.settings.config_files import (
    config_keys,
    config_yaml,
    flattened,
    load_config,
    packaged_configs,
    unknown_key,
    unused_sections,
)

if TYPE_CHECKING:
    from crnn.training.run import Run

_EPILOG = f"""--trainer.KEY goes to Lightning's Trainer, except {", ".join(MANAGED_TRAINER_KEYS)}, which crnn manages.
--trainer.devices N trains on several GPUs. Defaults depend on the preset, the recipe and the config: --print_config
shows them. For a baseline's settings, give its --kind or --config with --help."""
_UNMEASURED = """No CER can be measured, because no transcribed line was held out. Compare a page's reading
before and after, or transcribe some lines and give them as --data.root."""
_SWITCHES = ("config", "resume", "print_config", "help")


def main(arguments: Sequence[str]) -> int:
    rest, trainer = _without_trainer_options(arguments)
    try:
        given = flattened(_values(_parser(_kind_to_explain(rest)).parse_args(rest, defaults=False)))
    except ArgumentError as error:
        message = " ".join(str(error).split())
        raise InputError(". ".join(filter(None, (message, advice_on(message))))) from None
    name, resume, only_print = (
        given.pop("config", None),
        given.pop("resume", False),
        given.pop("print_config", False),
    )
    config = load_config(name, given | trainer, resume)
    if only_print:
        print(config_yaml(config), end="")
        return 0

    from crnn.training.run import is_main_process, train

    run = train(config, resume)
    if is_main_process():
        _print_result(run, config)
    return 0


def _values(parsed: Any) -> Any:
    """Plain values. `as_dict` alone leaves the namespaces inside a tuple, such as the encoder's blocks."""
    if isinstance(parsed, Namespace | dict):
        items = parsed.as_dict() if isinstance(parsed, Namespace) else parsed
        return {key: _values(value) for key, value in items.items()}
    return [_values(item) for item in parsed] if isinstance(parsed, list | tuple) else plain(parsed)


class _Formatter(DefaultHelpFormatter):
    def _get_help_string(self, action: Any) -> str:
        """Without the dataclasses' defaults, which a preset or config may replace."""
        return action.help or ""


def _kind_to_explain(arguments: Sequence[str]) -> str:
    """The help lists one kind's settings, since all of them fill hundreds of lines."""
    chooser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    chooser.add_argument("--kind", nargs="?")
    chooser.add_argument("--config", nargs="?")
    chosen, rest = chooser.parse_known_args(arguments)
    if not chosen.kind and chosen.config and {"-h", "--help"} & set(rest):
        return load_config(chosen.config).kind
    return chosen.kind or TrainConfig.kind


def _parser(kind: str) -> ArgumentParser:
    set_parsing_settings(docstring_parse_attribute_docstrings=True)
    parser = ArgumentParser(
        prog="crnn train",
        usage="crnn train [--config NAME|FILE] [--data.root DATA] [--out RUN] [--SECTION.KEY VALUE ...]",
        description=__doc__,
        epilog=_EPILOG,
        exit_on_error=False,
        print_config=None,  # its own would not know the preset and the config
        allow_abbrev=False,
        formatter_class=_Formatter,
    )
    parser.add_argument(
        "--config", metavar="NAME|FILE", help=f"A YAML file, or one of {', '.join(packaged_configs())}."
    )
    parser.add_argument(
        "--resume", action="store_true", help="Continue the run in --out, or start it if there is none."
    )
    parser.add_argument("--print_config", action="store_true", help="Print every setting as YAML, and stop.")
    parser.add_class_arguments(TrainConfig, skip={"trainer"})
    shown = {key for key in (*config_keys(), *_SWITCHES) if key.partition(".")[0] not in unused_sections(kind)}
    for action in parser._actions:
        if action.dest not in shown:  # jsonargparse would also offer a file for each section
            action.help = argparse.SUPPRESS
    return parser


def _without_trainer_options(arguments: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """They are checked later, against a Lightning that takes seconds to import."""
    known = [*config_keys(), *_SWITCHES]
    rest, trainer = [], {}
    remaining = iter(arguments)
    for argument in remaining:
        key, equals, value = argument.removeprefix("--").partition("=")
        if argument.startswith("--trainer."):
            value = value if equals else next(remaining, "--")
            if value.startswith("--"):
                raise InputError(f"--{key} needs a value.")
            trainer[key] = parse_yaml(value, f"--{key}")
        elif argument.startswith("--") and key not in known:
            raise unknown_key(key, known, "The options")
        else:
            rest.append(argument)
    return rest, trainer


def _print_result(run: "Run", config: TrainConfig) -> None:
    if run.examples:
        print("\nHeld-out lines:")
    for reference, transcription in run.examples:
        print(f"  truth  {reference}\n  model  {transcription}\n")
    is_finder = config.kind == "finder"
    count, unit = ("pages", "pages") if is_finder else ("lines", config.data.level)
    for split, rates in run.metrics.items():
        print(f"{split:5}  {rates_phrase(rates)}  ({rates[count]:,} {unit})")
        for name, own in rates.get("sources", {}).items():
            print(f"       {rates_phrase(own)}  ({own[count]:,} of {name})")
        if before := rates.get("before"):
            print(f"       {rates_phrase(before)}  before training, with {config.init}")
    if any(rates["cer"] > rates["before"]["cer"] for rates in run.metrics.values() if "cer" in rates.get("before", ())):
        print("\nTraining has not helped on all of these lines. Check the transcriptions, starting with suspects.html.")
    if config.data.unlabelled is not None and not run.metrics:
        print(f"\n{_UNMEASURED}")
    folder = shlex.quote(str(run.folder))
    data = root_of(config.data.sources[0], config.data) if config.data.sources else config.data.root or "CORRECTED"
    split = "" if "test" in run.metrics or not run.metrics else " --split valid"
    network = f" --network {config.model.network}" if config.model.network else ""
    print(f"\nModel: {run.folder / 'model.safetensors'}\nNext:")
    if is_finder or run.is_of_pages:
        print(f"  crnn read SCANS {'--finder' if is_finder else '--model'} {folder}{network}")
    else:
        print(f"  crnn predict {folder} IMAGE_OR_FOLDER{network}")
    print(f"  crnn evaluate {folder} {shlex.quote(data)}{split}{network}")
