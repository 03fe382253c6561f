"""Checks crnn on a GPU and times it, in at most eight minutes, with no network. Linux only.

It needs crnn's dependencies and, for the first part, pytest and hypothesis. Each part runs in a process of its own, so
one that fails, crashes or hangs does not stop the others. With `--device cpu` everything runs on a few lines, to try
the command itself: those figures mean nothing.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnn.cores import usable_cores
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.new_files import refuse_unusable
from scripts.measuring import head, row

# The parts of a stage run side by side, and a stage ends at this share of the time at the latest. Those that measure
# time have the machine to themselves.
_STAGES = (
    (("tests", "agreement", "resuming"), 0.27),
    (("training",), 0.60),
    (("recurrence",), 0.66),
    (("learning",), 0.88),
    (("reading",), 0.98),
)
PARTS = [part for parts, _ in _STAGES for part in parts]
_WASHINGTON = "washingtondb-v1.0"
_LOG_LINES = 40  # that the JSON keeps of a part that has failed


@dataclass
class Part:
    name: str
    process: subprocess.Popen[bytes]
    work: Path
    failure: str | None = None

    @classmethod
    def start(cls, name: str, washington: Path, work: Path, device: str, ends_at: float, threads: int) -> "Part":
        command = [sys.executable, "-m", f"{__package__}.part", name, washington, work, device, ends_at]
        with (work / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=log,
                stderr=log,
                cwd=Path(__file__).parents[3],
                env=os.environ | {"CRNN_CACHE_DIR": str(work / "cache"), "OMP_NUM_THREADS": str(threads)},
                start_new_session=True,
            )
        return cls(name, process, work)

    def end(self) -> None:
        """With every process that it has started."""
        if (code := self.process.poll()) != 0:
            self.failure = "It ran out of time." if code is None else f"It ended with the code {code}."
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def rows(self) -> list[dict[str, Any]]:
        path = self.work / f"{self.name}.jsonl"
        whole_lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []
        rows = [json.loads(line) for line in whole_lines]
        if self.failure:
            log = (self.work / f"{self.name}.log").read_text(encoding="utf-8", errors="replace").splitlines()
            rows.append({"name": self.name, "figures": {}, "failure": "\n".join([*log[-_LOG_LINES:], self.failure])})
        return [{"part": self.name, **each} for each in rows]


def run(names: Sequence[str], washington: Path, work: Path, device: str, seconds: float, out: Path) -> list[dict]:
    started_at, parts, rows = time.time(), [], []

    def record() -> None:
        nonlocal rows
        if (now := [each for part in parts for each in part.rows()]) != rows:
            rows, used_s = now, round(time.time() - started_at)
            write_atomically(out, json.dumps({"device": device, "seconds": used_s, "rows": rows}, indent=1) + "\n")

    for stage, share in ((("machine",), 0.1), *_STAGES):
        ends_at = started_at + share * seconds
        chosen, threads = [name for name in stage if name in (*names, "machine")], max(1, usable_cores() // len(stage))
        running = [Part.start(name, washington, work, device, ends_at, threads) for name in chosen]
        parts += running
        try:
            while any(part.process.poll() is None for part in running) and time.time() < ends_at:
                time.sleep(0.2)
                record()
        finally:
            for part in running:
                part.end()
            record()
        for each in (each for part in running for each in part.rows()):
            figures = "; ".join(f"{key} {value}" for key, value in each["figures"].items() if value is not None)
            failure = each["failure"] and f"FAILED: {each['failure'].strip().splitlines()[-1][:200]}"
            row(each["part"], each["name"], " ".join(filter(None, (figures, failure))))
    return rows


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m scripts.benchmarks.gpu", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help=f"{_WASHINGTON}, or the folder that holds it")
    parser.add_argument("--device", choices=("cuda", "cpu"), default="cuda")
    parser.add_argument("--out", type=Path, metavar="FILE", help="a new JSON file (default: runs/gpu-TIME.json)")
    parser.add_argument("--minutes", type=float, default=8, help="(default: 8)")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="(default: all)")
    parsed = parser.parse_args(arguments)
    washington = next((path for path in (parsed.data / _WASHINGTON, parsed.data) if (path / "sets").is_dir()), None)
    if washington is None:
        parser.error(f"{parsed.data} is not {_WASHINGTON}, and does not hold it")
    out = parsed.out or Path("runs", time.strftime("gpu-%Y%m%d-%H%M%S.json"))
    try:
        refuse_unusable(out)
    except InputError as error:
        parser.error(str(error))
    head("Part", "What", "Result")
    with tempfile.TemporaryDirectory() as work:
        rows = run(parsed.parts, washington.resolve(), Path(work), parsed.device, 60 * parsed.minutes, out)
    failures = sum(bool(each["failure"]) for each in rows)
    print(f"\n{failures} of {len(rows)} rows failed. {out} has the details.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
