"""Runs one part, and writes each of its rows as a line of JSON as soon as it has it."""

import json
import logging
import sys
import traceback
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from crnn.models.devices import find_device
from scripts.benchmarks.gpu.job import Job, Row


def attempted(name: str, measure: Callable[[], Row]) -> Row:
    """So that one network's failure leaves the other networks' rows."""
    try:
        return measure()
    except Exception:
        return Row(name, failure=traceback.format_exc())


def main(name: str, washington: str, work: str, device: str, ends_at: str) -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("crnn").setLevel(logging.INFO)
    with Path(work, f"{name}.jsonl").open("w", encoding="utf-8") as stream:

        def write_rows() -> Row:
            job = Job(Path(washington), Path(work), find_device(device), float(ends_at))
            for row in import_module(f"{__package__}.{name}").rows(job):
                print(json.dumps(asdict(row)), file=stream, flush=True)
            return Row(name)

        if (outcome := attempted(name, write_rows)).failure:
            print(json.dumps(asdict(outcome)), file=stream)


if __name__ == "__main__":
    main(*sys.argv[1:])
