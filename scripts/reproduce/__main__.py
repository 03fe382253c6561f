"""Run experiments and print our figures beside the published ones, as a Markdown table.

DATA holds digits/optdigits, digits/usps, pen, iam, washingtondb-v1.0 and washington-gtp, or those that the chosen
experiments need. Finished runs in WORK are reused, and interrupted ones resumed.
Exits with 1 if a target is missed, and with 2 if an experiment could not run.
"""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from crnn import InputError
from scripts.reproduce.bench import Bench, Row, print_table

FAMILIES = (
    "compact",
    "fast",
    "latin_script",
    "ingredients",
    "calibration",
    "no_labels",
    "aligning",
    "correcting",
    "named",
    "dtw",
    "deformation",
    "hmm",
)


def main() -> int:
    parser = argparse.ArgumentParser("python -m scripts.reproduce", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument(
        "names", nargs="+", metavar="NAME", help=f"{', '.join(FAMILIES)}, or one part such as deformation.optdigits"
    )
    arguments = parser.parse_args()
    try:
        parts = [part for name in arguments.names for part in parts_named(name)]
        bench = Bench.open(arguments.data, arguments.work)
    except InputError as error:
        parser.error(str(error))

    rows: list[Row] = []
    failed = False
    for family, part in dict.fromkeys(parts):
        try:
            for row in import_module(f"scripts.reproduce.{family}").rows(bench, part):
                rows.append(row)
                print(f"{row.data}, {row.system}: {row.ours}", file=sys.stderr)
        except InputError as error:
            rows.append(Row(f"{family}.{part}", "", "not run", note=" ".join(str(error).split())))
            failed = True
    print_table(rows)
    return 2 if failed else int(any(row.met is not None and not row.met for row in rows))


def parts_named(name: str) -> list[tuple[str, str]]:
    family, _, wanted = name.partition(".")
    if family not in FAMILIES:
        raise InputError(f"there is no experiment {name}; choose from {', '.join(FAMILIES)}")
    parts = import_module(f"scripts.reproduce.{family}").PARTS
    if wanted and wanted not in parts:
        raise InputError(f"{family} has no part {wanted}; choose from {', '.join(parts)}")
    return [(family, part) for part in parts if wanted in ("", part)]


if __name__ == "__main__":
    sys.exit(main())
