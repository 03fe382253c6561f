"""Outputs that a user names. None is overwritten, and none is written by two runs."""

import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from crnn.errors import InputError
from crnn.formats.atomic import write_atomically

if TYPE_CHECKING:
    from filelock import BaseFileLock


def refuse_unusable(path: Path) -> None:
    """Call before the work starts."""
    try:
        with suppress(FileNotFoundError):
            path.lstat()
            raise InputError(f"{path} exists already and will not be overwritten. Remove it or choose another name.")
        nearest = next(folder for folder in path.absolute().parents if folder.is_symlink() or folder.exists())
        tempfile.NamedTemporaryFile(dir=nearest, prefix=".").close()
    except NotADirectoryError:
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        raise InputError(f"Cannot write {path}: {nearest} is not a folder. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """While the block makes the new file `path`, another run that wants to is refused."""
    refuse_unusable(path)
    with held(path):
        refuse_unusable(path)  # another may have finished meanwhile
        yield


def held(path: Path) -> AbstractContextManager[None]:
    """Likewise for a file that may exist."""
    return _locked(path.with_name(f".{path.name[-50:]}.lock"), path)


@contextmanager
def claimed_folder(path: Path) -> Iterator[None]:
    """Likewise for a folder that must be new or empty."""
    taken = InputError(f"{path} exists already and will not be overwritten. Name a new or empty folder.")
    if path.exists() and not path.is_dir():
        raise taken
    refuse_unusable(path / ".new")
    with _locked(lock := path / ".lock", path):
        if any(each != lock for each in path.iterdir()):
            raise taken
        yield


def write_new(path: Path, content: bytes | str) -> None:
    with claimed(path):
        write_atomically(path, content)


def acquired_lock(file: Path, if_taken: str, wait_s: float = 0) -> "BaseFileLock":
    from filelock import FileLock, Timeout

    lock = FileLock(file)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise InputError(if_taken) from None
    except (OSError, NotImplementedError):
        pass  # a cluster's file system may have no locks
    return lock


@contextmanager
def _locked(file: Path, output: Path) -> Iterator[None]:
    """It leaves nothing behind: neither the lock, nor the folders made for it if they are still empty."""
    made = [folder for folder in file.absolute().parents if not folder.exists()]
    file.parent.mkdir(parents=True, exist_ok=True)
    lock = acquired_lock(file, f"Another run is writing {output}. Wait for it, or choose another name.")
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses while it is held, and there the release removes it
            file.unlink()
        lock.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()
