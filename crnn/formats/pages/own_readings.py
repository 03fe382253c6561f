"""How crnn tells its own texts from corrected ones: the id of a line's first word ends in a checksum of the line."""

import re
import zlib
from collections.abc import Iterable

from crnn.formats.pages.page import TextLine
from crnn.formats.xml_files import xml_text
from crnn.text.normalisation import TextNormalisation

_MARK = re.compile(r"_crnn([0-9a-f]{8})(_guess)?")


def mark_of(line: TextLine) -> str:
    return f"_crnn{_checksum(xml_text(line.text or ''))}{'_guess' * line.is_guess}" if line.is_unchecked else ""


def marked(text: str | None, word_ids: Iterable[str | None]) -> tuple[bool, bool] | None:
    """Whether the line is unchecked, and whether it is a guess. None if it has no mark."""
    if mark := next((found for name in word_ids if (found := _MARK.search(name or ""))), None):
        is_unchecked = bool(text) and mark[1] == _checksum(text or "")
        return is_unchecked, is_unchecked and bool(mark[2])
    return None


def _checksum(text: str) -> str:
    return f"{zlib.crc32(TextNormalisation().apply(text).encode(errors='replace')):08x}"
