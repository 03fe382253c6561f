"""Arguments that several commands share."""

import argparse
import difflib
import glob
import os
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NoReturn

from crnn.errors import ONE_PATH, InputError
from crnn.formats.new_files import refuse_unusable


class Parser(argparse.ArgumentParser):
    """One message for a mistake, without the usage text."""

    def __init__(self, command: str, description: str | None) -> None:
        # An abbreviation that works today would break when a later option shares it.
        super().__init__(prog=f"crnn {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. {advice_on(message) or f'See `{self.prog} --help`.'}")

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        for argument in takewhile(lambda argument: argument != "--", arguments):
            name = argument.partition("=")[0]
            if name.startswith("--") and name not in self._option_string_actions:
                [nearest] = difflib.get_close_matches(name, self._option_string_actions, n=1, cutoff=0)
                raise InputError(f"There is no option {name}. Did you mean {nearest}?")
        return self.parse_intermixed_args(arguments)

    def add_model(self) -> None:
        self.add_argument("model", metavar="MODEL", help="a model file, a run folder, or latin-script")
        self.add_network()

    def add_network(self) -> None:
        self.add_argument(
            "--network", metavar="MODULE:CLASS", help="the class of a network of your own; it is imported"
        )

    def add_device(self) -> None:
        self.add_argument("--device", default="auto", help="cpu, cuda or cuda:N (default: a GPU if there is one)")

    def add_split(self, default: str) -> None:
        self.add_argument(
            "--split",
            choices=("train", "valid", "test", "all"),
            type=lambda name: "valid" if name in ("val", "validation") else name,
            default=default,
            help=f"data without splits is used whole (default: {default})",
        )

    def add_data_options(self) -> None:
        has_model = any(action.dest == "model" for action in self._actions)
        group = self.add_argument_group("data options, as in `crnn train`" + "; a model remembers its own" * has_model)
        group.add_argument("--data.level", choices=("lines", "words"), help="for corpora that have both")
        group.add_argument("--data.fold", metavar="FOLD", help="Washington's fold, cv1 to cv4")
        group.add_argument("--data.splits", metavar="FOLDER", help="lists of ids: train.txt, valid.txt, test.txt")
        group.add_argument("--data.split_seed", type=int, metavar="N", help="for data that brings no splits")
        group.add_argument("--data.keep_err_rows", type=true_or_false, metavar="true|false", help="IAM's err rows")
        group.add_argument(
            "--data.folder_labels",
            type=true_or_false,
            metavar="true|false",
            help="take each image's text from its folder's name or its class (default: for characters)",
        )


def advice_on(message: str) -> str:
    """On a parser's complaint about surplus arguments, if those are files."""
    _, is_surplus, rest = message.lower().partition("unrecognized arguments: ")
    first = message[len(message) - len(rest) :].split(" ")[0]
    return ONE_PATH if is_surplus and os.path.exists(first) else ""  # noqa: PTH110 (never raises)


def true_or_false(value: str) -> bool:
    if value.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"{value!r} is neither true nor false")
    return value.lower() == "true"


def data_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """The `--data.*` options that were given, by their name in DataOptions."""
    given = {key: value for key, value in vars(parsed).items() if key.startswith("data.") and value is not None}
    return {key.removeprefix("data."): value for key, value in given.items()}


def expanded(roots: Sequence[str]) -> list[str]:
    """Windows's shells leave patterns to the program."""
    paths = []
    for root in roots:
        path = Path(root).expanduser()
        is_pattern = glob.escape(root) != root and not os.path.exists(path)  # noqa: PTH110 (never raises)
        paths += (is_pattern and sorted(glob.glob(str(path), recursive=True))) or [root]  # noqa: PTH207
    return paths


def new_report(name: str | None) -> Path | None:
    """Refuses a report that could not be written, before the work starts."""
    if name is None:
        return None
    path = Path(name).expanduser()
    refuse_unusable(path)
    return path
