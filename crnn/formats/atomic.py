"""Writing a file so that it is either whole or as it was before."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from crnn.errors import InputError

PARTIAL_SUFFIX = ".partial"


@contextmanager
def replacing(path: Path, unless: Callable[[], bool] | None = None) -> Iterator[BinaryIO]:
    """A stream whose content becomes `path` once the block has ended without an error.

    `unless` says whether a file that is there by then should stay.
    """
    # Not the process id, which repeats on the nodes that share a folder.
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = partial.open("wb")
        try:
            with stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if unless is not None:
                with suppress(OSError):  # unlike a rename, a link fails where another process has come first
                    os.link(partial, path)
            if unless is None or not unless():
                partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_atomically(path: Path, content: bytes | str) -> None:
    with replacing(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
