"""How crnn tells its own texts from corrected ones: the id of a line's first word ends in a checksum of the line."""

import re
import zlib
from collections.abc import Iterable

from crnn.text.normalisation import TextNormalisation

_MARK = re.compile(r"_crnn[0-9a-f]{8}")


def mark_of(text: str) -> str:
    return f"_crnn{zlib.crc32(TextNormalisation().apply(text).encode(errors='replace')):08x}"


def mark_among(word_ids: Iterable[str | None]) -> str | None:
    return next((found[0] for name in word_ids if (found := _MARK.search(name or ""))), None)
