"""The user's cache, in which anything may be deleted at any time."""

import logging
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from platformdirs import user_cache_path

from crnn.formats.atomic import PARTIAL_SUFFIX

logger = logging.getLogger(__name__)

_KEPT_UNUSED_S = 30 * 24 * 3600
_ABANDONED_S = 3600  # a builder writes all the time
_LOCK_WAIT_S = 600


@contextmanager
def one_builder_if_possible(path: Path) -> Iterator[None]:
    """The lock only saves work. It may be missing, hold on one node alone, or be left over."""
    from filelock import FileLock  # it is slow to import

    lock = FileLock(path)
    with suppress(OSError, NotImplementedError):
        lock.acquire(timeout=_LOCK_WAIT_S)
    try:
        yield
    finally:
        lock.release()


def tidy(folder: Path, suffix: str) -> None:
    """Remove what killed processes left, and files that nobody has used for long."""
    for pattern, kept_s in ((f"*{suffix}", _KEPT_UNUSED_S), (f".*{suffix}.*{PARTIAL_SUFFIX}", _ABANDONED_S)):
        for path in folder.glob(pattern):
            with suppress(OSError):
                if time.time() - max(path.stat().st_mtime, path.stat().st_atime) > kept_s:
                    path.unlink()


def cache_folder(name: str) -> Path:
    folder = Path(os.environ.get("CRNN_CACHE_DIR") or user_cache_path("crnn")) / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        return folder
    logger.warning("Cannot write to %s, so %s are cached for this run only. Set CRNN_CACHE_DIR.", folder, name)
    temporary = tempfile.TemporaryDirectory(prefix="crnn-")
    _temporary_folders.append(temporary)
    return Path(temporary.name)


_temporary_folders: list[tempfile.TemporaryDirectory[str]] = []  # kept until the process ends
