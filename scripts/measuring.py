"""Timing, peak memory and Markdown tables, for all the scripts."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")

# A process inherits its parent's peak memory, so a small parent stands between the script and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(code)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float


def fastest(run: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    """The shortest time in seconds, since other work on the machine can only add to it, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def cost_of_command(*arguments: object, checkout: Path | None = None, **variables: str) -> Cost:
    """Of `crnn ARGUMENTS` with these environment variables, from the start of its process to its end. Linux only."""
    command = [sys.executable, "-m", "crnn", *map(str, arguments)]
    launched = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], cwd=checkout, env=os.environ | variables, stdout=subprocess.PIPE
    )
    if launched.returncode:
        raise subprocess.CalledProcessError(launched.returncode, command)
    seconds, peak_kb = map(float, launched.stdout.split())
    return Cost(seconds, peak_kb * 1024e-9)


def answer_of_peer(python: Path | str, name: str, *arguments: object) -> Any:
    """The JSON that scripts/peers/NAME.py prints when that Python runs it."""
    command = [python, "-m", f"scripts.peers.{name}", *arguments]
    return json.loads(subprocess.check_output(list(map(str, command))))


def own_peak_gb() -> float:
    """Unlike getrusage, without the peak of the process that started this one. Linux only."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024e-9


def spread(items: Sequence[Result], count: int) -> list[Result]:
    """At most `count`, from all through them."""
    return [items[at] for at in sorted({(2 * turn + 1) * len(items) // (2 * count) for turn in range(count)})]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
