"""Run the classical baselines and print our figures beside the published ones, as a Markdown table.

DATA holds digits/optdigits, digits/usps, pen and washingtondb-v1.0. Finished runs in WORK are reused.
Exits with 1 if a target is missed, and with 2 if an experiment could not run.
"""

import argparse
import logging
import sys
from importlib import import_module
from pathlib import Path

from baseline_experiments.bench import Bench, Row

from crnn import InputError

FAMILIES = ("dtw", "deformation", "hmm")
COLUMNS = ("Data", "System", "Ours", "Thesis", "Target", "Note")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument(
        "--only",
        action="append",
        metavar="NAME",
        help=f"{', '.join(FAMILIES)}, or one part such as deformation.optdigits; may be repeated",
    )
    parser.add_argument("--crnn-lines", type=Path, metavar="RUN", help="a CRNN trained on Washington cv1 lines")
    parser.add_argument("--crnn-words", type=Path, metavar="RUN", help="a CRNN trained on Washington cv1 words")
    arguments = parser.parse_args()
    for path in (arguments.data, arguments.crnn_lines, arguments.crnn_words):
        if path is not None and not path.exists():
            parser.error(f"{path} does not exist")
    try:
        parts = [part for name in arguments.only or FAMILIES for part in parts_named(name)]
    except InputError as error:
        parser.error(str(error))

    logging.basicConfig(format="%(message)s")
    logging.getLogger("crnn").setLevel(logging.INFO)
    arguments.work.mkdir(parents=True, exist_ok=True)
    bench = Bench(arguments.data.resolve(), arguments.work.resolve(), arguments.crnn_lines, arguments.crnn_words)
    rows: list[Row] = []
    failed = False
    for family, part in dict.fromkeys(parts):
        try:
            for row in import_module(f"baseline_experiments.{family}").rows(bench, part):
                rows.append(row)
                print(f"{row.data}, {row.system}: {row.ours}", file=sys.stderr)
        except InputError as error:
            rows.append(Row(f"{family}.{part}", "", "not run", note=" ".join(str(error).split())))
            failed = True
    print(table(rows))
    return 2 if failed else int(any(row.met is not None and not row.met for row in rows))


def parts_named(name: str) -> list[tuple[str, str]]:
    family, _, wanted = name.partition(".")
    if family not in FAMILIES:
        raise InputError(f"there is no experiment {name}; choose from {', '.join(FAMILIES)}")
    parts = import_module(f"baseline_experiments.{family}").PARTS
    if wanted and wanted not in parts:
        raise InputError(f"{family} has no part {wanted}; choose from {', '.join(parts)}")
    return [(family, part) for part in parts if wanted in ("", part)]


def table(rows: list[Row]) -> str:
    lines = [COLUMNS]
    for row in rows:
        verdict = "" if row.met is None else ": met" if row.met else ": MISSED"
        lines.append((row.data, row.system, row.ours, row.thesis, row.target + verdict, row.note))
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    padded = [[cell.ljust(width) for cell, width in zip(line, widths, strict=True)] for line in lines]
    padded.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)


if __name__ == "__main__":
    sys.exit(main())
