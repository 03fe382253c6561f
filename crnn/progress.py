"""Progress, on standard error. Bars show only on a terminal."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import timedelta
from typing import TypeVar

logger = logging.getLogger(__name__)

_ROW_INTERVAL_S = 60
Item = TypeVar("Item")
_showing = False


def with_time_left(items: Sequence[Item], unit: str, is_work: Callable[[Item], bool] = bool) -> Iterator[Item]:
    """For jobs of hours: a bar on a terminal, and else a row every minute. What is not work does not count."""
    work = list(map(is_work, items))
    total, done = sum(work), 0
    bar, started_at = track(range(total), f"Reading {unit}"), time.monotonic()
    told_at = started_at
    for item, counts in zip(items, work, strict=True):
        if counts:
            done = next(bar)
            if done and (now := time.monotonic()) - told_at > _ROW_INTERVAL_S and not sys.stderr.isatty():
                left, told_at = timedelta(seconds=round((now - started_at) / done * (total - done))), now
                logger.info(f"{done:,} of {total:,} {unit} are read; about {left} left.")
        yield item
    next(bar, None)


def track(items: Iterable[Item], description: str, total: int | None = None) -> Iterator[Item]:
    """Yield `items` under a bar that vanishes at the end. Of nested bars the outermost shows."""
    global _showing
    if _showing or not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    _showing = True
    try:
        # Results on standard output must not be rerouted through the bar's console.
        with Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
        ) as bar:
            yield from bar.track(items, total=total, description=description)
    finally:
        _showing = False
