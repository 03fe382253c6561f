"""How many cores a job has, and threads that prepare lines on them."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache


def job_cores() -> int:
    """Those that the system or the scheduler lets this process run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def usable_cores() -> int:
    """The job's cores, or fewer by OMP_NUM_THREADS. That is no limit under a launcher, which sets it to 1."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    is_limited = limit.isdecimal() and int(limit) > 0 and "LOCAL_RANK" not in os.environ
    return min(job_cores(), int(limit)) if is_limited else job_cores()


def preparing_threads() -> ThreadPoolExecutor | None:
    """One for each usable core, or None if that is one. OpenCV and NumPy compute without Python's lock."""
    return _threads(count, os.getpid()) if (count := usable_cores()) > 1 else None


@cache
def _threads(count: int, _process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    return ThreadPoolExecutor(count, "crnn")
