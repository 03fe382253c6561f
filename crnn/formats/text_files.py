"""The one place where bytes from a user's text file become a string."""

import codecs
import re
from pathlib import Path

from crnn import storage
from crnn.errors import InputError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has an accent here and there. Whole words of high bytes are another script's code page,
# and signs inside a word are the letters of a Central European, Mac, DOS or Chinese one.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|[\xa1-\xff]{5}|\xa8[\xa1-\xba]"
    rb"|[a-z][\x80\x82-\x84\x86-\x8c\x8e\x98\x99\x9b\x9f\xa1-\xa5\xb1\xb3\xb9\xbc-\xbf][a-z]"
)

# Exports of fixed width pad a text with NULs. In UTF-16 they follow line ends too, or lie between letters.
_PADDING = re.compile(rb"(?<=[^\0\t\r\n]{2})\0+(?=[\t\r\n,;\"]|\Z)")


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with `\\n` line ends."""
    return decode_text(read_bytes(path), path)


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
    try:
        text = _decoded(content, code_page)
    except (UnicodeError, LookupError):
        guess = "; it may be Shift-JIS" if _is_shift_jis(content) else ""
        raise InputError(
            f"The encoding of {path} is ambiguous: it is not UTF-8 or UTF-16 and does not read as "
            f"{code_page or 'Windows-1252'}{guess}. Save it as UTF-8."
        ) from None
    # Joined files have a byte-order mark at each seam, and DOS ended files with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix("\x1a")


def _decoded(content: bytes, code_page: str | None) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return content.decode(encoding)
    if b"\0" in content and not re.search(rb"[\0-\x08]", unpadded := _PADDING.sub(b"", content)):
        content = unpadded
    if b"\0" in content:
        even, odd = content[::2].count(0), content[1::2].count(0)
        # UTF-16 without a mark: its high bytes, being the script's, vary far less than its low ones.
        if 20 * (even + odd) < len(content) and min(len(set(content[::2])), len(set(content[1::2]))) > 8:
            raise UnicodeError
        return content.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        is_partly_utf8 = re.search(rb"\xc3[\xa0-\xbf]|\xe2\x80[\x90-\xa6]", content)
        if code_page is None and (is_partly_utf8 or _NOT_WESTERN.search(content) or _is_shift_jis(content)):
            raise
        return content.decode(code_page or "cp1252")


def _is_shift_jis(content: bytes) -> bool:
    """Windows-1252 reads nearly all of it without an error, as quotation marks and accented letters."""
    try:
        text = content.decode("cp932")
    except UnicodeDecodeError:
        return False
    # An accent or a quotation mark before a Latin letter also makes a kanji, as in the French word for pupil.
    runs = re.findall("(?<![A-Za-z])[\u4e00-\u9fff]{2,}(?![A-Za-z])", text)
    return bool(re.search("[\u3041-\u30ff]", text)) or any(not run.encode("cp932")[1::2].isalpha() for run in runs)
