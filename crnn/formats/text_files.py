"""The one place where bytes from a user's text file become a string."""

import re
from pathlib import Path

import chardet

from crnn import storage
from crnn.errors import InputError

MAX_LABEL_CHARACTERS = 10_000  # a long line has 200
_MAX_LABEL_BYTES = 5_000_000  # a TIFF of lines has one file for them all
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_LATIN = ("cp1252", "cp1250")
# These only stand for other scripts, whose code pages a single line cannot tell apart. Windows-1251 is not among
# them, since chardet takes a lone French à for one of its words.
_OTHER_SCRIPTS = ("cp932", "cp949", "gb18030", "koi8-r", "cp1253", "cp1256")
_PADDING = re.compile(r"\0+(?=[\t\r\n,;\"]|\Z)")  # of exports with cells of a fixed width


def read_text(path: Path) -> str:
    """The text of a file in Unicode or in Windows-1252 or 1250, with `\\n` line ends."""
    return decode_text(read_bytes(path), path)


def read_label(path: Path) -> str:
    """As `read_text`, of a file that goes with one image."""
    return decode_text(read_bytes(path, _MAX_LABEL_BYTES, "the text of one image"), path)


def read_rows(path: Path) -> list[tuple[int, str]]:
    """Each line that is not empty, trimmed, with its number."""
    rows = enumerate(read_text(path).split("\n"), start=1)
    return [(number, row.strip()) for number, row in rows if row.strip()]


def read_bytes(path: Path, limit: int | None = None, kind: str = "files") -> bytes:
    try:
        if limit is not None and storage.size_of(path) > limit:
            raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB for {kind}. Split it.")
        with storage.opened(path) as stream:
            return stream.read()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_head(path: Path, size: int) -> bytes:
    """Enough of a file to tell its kind, without UTF-16's NULs. Empty if it cannot be read."""
    try:
        with storage.opened(path) as stream:
            return stream.read(size).replace(b"\0", b"")
    except OSError:
        return b""


def decode_text(content: bytes, path: Path, code_page: str | None = None) -> str:
    """`code_page` is what the file says of itself. It counts only where the bytes are not Unicode."""
    readable, encoding = (*_UNICODE, *([code_page] if code_page else _LATIN)), "utf-8"
    candidates = readable if code_page else readable + _OTHER_SCRIPTS
    try:
        whole = content.replace(b"\x1a", b"\n")  # DOS ended files with Ctrl-Z, which chardet takes for binary data
        found = chardet.detect(whole, max_bytes=len(whole) + 1, include_encodings=candidates, compat_names=False)
        encoding = found["encoding"] or encoding
        text = _PADDING.sub("", content.decode(encoding if encoding in readable else "utf-8"))
    except (ValueError, LookupError):
        text = "\0"
    if "\0" in text:
        guess = "; it may be Shift-JIS" if encoding == "cp932" else ""
        raise InputError(
            f"The encoding of {path} is ambiguous: it is not UTF-8 or UTF-16 and does not read as "
            f"{code_page or 'Windows-1252 or 1250'}{guess}. Save it as UTF-8."
        )
    # Joined files have a byte-order mark at each seam.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")
