"""Compare runs: the settings that differ, the scores, and their mean and standard deviation over seeds."""

import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from crnn.cli.options.arguments import Parser, expanded
from crnn.errors import InputError

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("runs", __doc__)
    parser.add_argument("runs", nargs="+", metavar="RUN", help="run folders, or a folder that holds some")
    parser.add_argument("--json", action="store_true", help="also with the settings that a preset or recipe implies")
    parsed = parser.parse(arguments)

    from crnn.training.comparison import StoredRun, compared
    from crnn.training.loop.run_folder import CONFIG_NAME

    folders: dict[Path, Path] = {}
    for path in (Path(name).expanduser() for name in expanded(parsed.runs)):
        inside = [] if (path / CONFIG_NAME).is_file() else sorted(each.parent for each in path.glob(f"*/{CONFIG_NAME}"))
        folders |= {folder.resolve(): folder for folder in inside or [path]}
    runs, errors = [], []
    for folder in folders.values():
        try:
            runs.append(StoredRun.read(folder))
        except InputError as error:
            errors.append(error)
            logger.error("%s", error)
    if not runs:
        return 2
    comparison = compared(runs)
    if parsed.json:
        print(json.dumps(comparison, indent=2, ensure_ascii=False))
    else:
        table = list(_rows(comparison))
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row in table:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 1 if errors else 0


def _rows(comparison: dict[str, Any]) -> Iterator[list[str]]:
    from crnn.evaluation.summary import RATE_NAMES

    keys, groups = comparison["chosen"], comparison["groups"]
    rates = list(dict.fromkeys(name for group in groups for name in group["mean"]))
    titles = [f"{split} {RATE_NAMES[name]} %" for split, name in (rate.split("/") for rate in rates)]
    yield ["run", *keys, "seed", *titles]
    for group in groups:
        settings = [_shown(group["settings"][key]) for key in keys]
        for run in group["runs"]:
            scores = [f"{100 * run['scores'][rate]:.2f}" if rate in run["scores"] else "-" for rate in rates]
            yield [_shown(run["run"]), *settings, str(run["seed"]), *scores]
        if spread := group["standard_deviation"]:
            means = [f"{100 * group['mean'][r]:.2f} ± {100 * spread[r]:.2f}" if r in spread else "-" for r in rates]
            yield [f"  mean of {group['finished']}", *[""] * (len(keys) + 1), *means]


def _shown(value: object) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) and value.isprintable() else json.dumps(value, ensure_ascii=False)
