"""What the benchmark scripts share."""

import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def fastest(run: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    """The shortest time in seconds, since other work on the machine can only add to it, and the result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result
