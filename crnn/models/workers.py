"""Threads that each read whole batches on a CPU.

torch's own threads share every single operation, and spin until the slowest has done its part. An LSTM has such a wait
for each frame, so a thread that loses its core to another program holds up all the others. These never wait for each
other.
"""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import torch

_MOST_WORKERS = 4  # with twice as many cores or more, each worker has several threads


def workers() -> ThreadPoolExecutor | None:
    """As many as torch would use threads, so OMP_NUM_THREADS limits them. None if that is one."""
    threads = torch.get_num_threads()
    count = min(threads, _MOST_WORKERS)
    return _pool(count, threads // count, os.getpid()) if threads > 1 else None


@cache
def _pool(count: int, threads_each: int, _process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads."""
    own = torch.get_num_threads()
    pool, all_started = ThreadPoolExecutor(count, "crnn"), threading.Barrier(count)

    def start(_: int) -> None:
        torch.get_num_threads()  # a thread's first call takes over the process's setting
        torch.set_num_threads(threads_each)
        all_started.wait()

    list(pool.map(start, range(count)))
    torch.set_num_threads(own)  # the last setting is also that of any thread that starts later
    return pool
