"""Reading files, whether they lie in a folder or in a zip.

A zip counts as a folder, so `export.zip/page/1.xml` is a path like any other. Nothing is ever unpacked to disk.
"""

import errno
import os
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO

from crnn.errors import InputError

MAX_ZIP_MEMBERS = 500_000
MAX_MEMBER_BYTES = 2_000_000_000  # unpacked
_ZIP_IN_PATH = re.compile(r"(?i)\.zip(?=[/\\]|$)")
_NAME_IS_UTF8, _ENCRYPTED = 0x800, 0x1


class _Archive:
    def __init__(self, path: str) -> None:
        try:
            self.zip = zipfile.ZipFile(path)
        except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
            raise InputError(f"{path} cannot be read as a zip: {error}. Download or export it again.") from None
        if len(self.zip.filelist) > MAX_ZIP_MEMBERS:
            raise InputError(f"{path} holds more than the limit of {MAX_ZIP_MEMBERS:,} files for a zip. Unpack it.")
        self.members: dict[str, zipfile.ZipInfo] = {}
        self.children: dict[str, set[str]] = defaultdict(set, {"": set()})
        for member in self.zip.filelist:
            name = _name(member)
            parts = [part for part in name.split("/") if part not in ("", ".", "..")]
            if parts and not name.endswith("/"):
                if self.members.setdefault("/".join(parts), member).CRC != member.CRC:
                    raise InputError(f"{path} holds two different files named {name}. Unpack it, and keep one.")
                for depth, part in enumerate(parts):
                    self.children["/".join(parts[:depth])].add(part)

    def open(self, name: str) -> IO[bytes]:
        member = self.members.get(name)
        if member is None:
            raise FileNotFoundError(errno.ENOENT, "No such file in the zip")
        if member.file_size > MAX_MEMBER_BYTES:
            raise OSError(errno.EFBIG, f"it is over the limit of {MAX_MEMBER_BYTES // 10**6:,} MB in a zip; unpack it")
        if member.flag_bits & _ENCRYPTED:
            raise OSError(errno.EACCES, "it has a password; unpack the zip")
        # Only these two stop at the size that the member declares.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise OSError(errno.ENOTSUP, "it is packed by another method than deflate; unpack the zip")
        return self.zip.open(member)


def _name(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & _NAME_IS_UTF8:
        with suppress(UnicodeError):  # macOS writes UTF-8 without saying so
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


@lru_cache(maxsize=16)
def _archive(path: str, *_identity: object) -> _Archive:
    return _Archive(path)


def _in_zip(path: Path) -> tuple[_Archive, str] | None:
    """The zip that `path` leads into, and the rest of the path."""
    text = str(path)
    for found in _ZIP_IN_PATH.finditer(text):
        if os.path.isfile(name := text[: found.end()]):  # noqa: PTH113 (never raises)
            # A forked process must not share its parent's position in the file.
            archive = _archive(os.path.realpath(name), os.getpid(), _status(name))
            return archive, text[found.end() + 1 :].replace(os.sep, "/")
    return None


def is_file(path: Path) -> bool:
    place = _in_zip(path)
    return place[1] in place[0].members if place else os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    place = _in_zip(path)
    return place[1] in place[0].children if place else os.path.isdir(path)  # noqa: PTH112


def exists(path: Path) -> bool:
    return is_file(path) or is_folder(path)


def listing(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files and the folders in `folder`, sorted and without hidden ones. A zip is among the files."""
    entries: list[tuple[str, bool]] = []
    if place := _in_zip(folder):
        archive, inner = place
        entries = [
            (name, f"{inner}/{name}".lstrip("/") in archive.children) for name in archive.children.get(inner, ())
        ]
    else:
        with suppress(OSError), os.scandir(folder) as found:
            entries = [(entry.name, os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()) for entry in found]  # noqa: PTH112
    visible = sorted(entry for entry in entries if not entry[0].startswith(".") and entry[0] != "__MACOSX")
    return [folder / name for name, holds in visible if not holds], [folder / name for name, holds in visible if holds]


def why_unreadable(path: Path) -> str | None:
    """Of a folder that `listing` passes over, or a link that leads nowhere."""
    if os.path.islink(path) and not os.path.exists(path):  # noqa: PTH110, PTH114
        return f"{path} is a link to something that is not there; mend or remove it"
    try:
        os.scandir(path).close()
    except OSError as error:
        if os.path.isdir(path):  # noqa: PTH112
            return f"{path} cannot be read: {error.strerror}"
    return None


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Raises OSError, also for a damaged member of a zip."""
    place = _in_zip(path)
    try:
        with place[0].open(place[1]) if place else path.open("rb") as stream:
            yield stream
    except (zipfile.BadZipFile, zlib.error) as error:
        raise OSError(errno.EIO, f"the zip is damaged ({error})") from None


def state(path: Path) -> tuple[int, ...] | None:
    """The size, and then numbers that change with the content. None for a file that is not there."""
    if place := _in_zip(path):
        member = place[0].members.get(place[1])
        return None if member is None else (member.file_size, member.CRC)
    return _status(path)


def size_of(path: Path) -> int:
    return (state(path) or (0,))[0]


def _status(path: Path | str) -> tuple[int, ...] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    # ctime also moves when a copy has kept the old size and modification time.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
