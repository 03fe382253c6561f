"""The one place where bytes from a user's text file become a string."""

import codecs
import re
from pathlib import Path

from crnn.errors import InputError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with `\\n` line ends."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        text = _decoded(content)
    except UnicodeError:
        raise InputError(
            f"The encoding of {path} is ambiguous: it is not UTF-8 or UTF-16 and does not read as "
            "Windows-1252. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_rows(path: Path) -> list[tuple[int, str]]:
    """Each line that is not empty, trimmed, with its number."""
    rows = enumerate(read_text(path).split("\n"), start=1)
    return [(number, row.strip()) for number, row in rows if row.strip()]


def _decoded(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content:
        return content.decode("utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has an accent here and there; whole words of high bytes are another code page.
        if re.search(rb"[\xc0-\xff]{4}", content):
            raise
        return content.decode("cp1252")
