"""How crnn tells its own texts from corrected ones: the id of a line's first word ends in a checksum of the line."""

import re
import zlib
from collections.abc import Iterable

from crnn.formats.pages.page import Standing, TextLine
from crnn.formats.xml_files import xml_text
from crnn.text.normalisation import TextNormalisation

_ENDINGS: dict[Standing, str] = {"guess": "_guess", "confirmed": "_confirmed", "illegible": "_illegible", "read": ""}
_MARK = re.compile(f"_crnn([0-9a-f]{{8}})({'|'.join(_ENDINGS.values())})")


def mark_of(line: TextLine) -> str:
    return "" if line.standing == "given" else f"_crnn{_checksum(xml_text(line.text or ''))}{_ENDINGS[line.standing]}"


def marked(text: str | None, word_ids: Iterable[str | None]) -> Standing | None:
    """None without a mark. A text that has been changed since is someone else's."""
    if (mark := next((found for name in word_ids if (found := _MARK.search(name or ""))), None)) is None:
        return None
    is_as_marked = mark[1] == _checksum(text or "")
    return next(standing for standing, ending in _ENDINGS.items() if ending == mark[2]) if is_as_marked else "given"


def is_emptied(line: TextLine) -> bool:
    """A line without text that crnn has found was read once. Any other has not been transcribed yet."""
    return not line.text and (line.standing == "illegible" or re.fullmatch(r"line_\d+", line.id) is not None)


def _checksum(text: str) -> str:
    return f"{zlib.crc32(TextNormalisation().apply(text).encode(errors='replace')):08x}"
