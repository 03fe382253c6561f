"""How the C library hands out memory during training."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """glibc returns each step's tensors to the system, and the next step pays for every page of them again."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_MMAP_THRESHOLD, 32 * 2**20)  # the most that it accepts
        library.mallopt(_TRIM_THRESHOLD, 256 * 2**20)
