"""What the benchmark scripts share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")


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


def cost_of_command(*arguments: object) -> Cost:
    """Of `crnn ARGUMENTS`, from the start of its process to its end. Linux only."""
    command = [sys.executable, "-m", "crnn", *map(str, arguments)]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), command)
    return Cost(time.perf_counter() - start, usage.ru_maxrss * 1024e-9)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))
