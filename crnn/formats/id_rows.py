"""The `id<TAB>text` rows that `predict` writes and `score` reads."""

import re
import unicodedata
from urllib.parse import quote

# What could end a row or a cell, spaces that a reader would trim, and the bytes of a name that is not UTF-8.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\udc80-\udcff]|^\\s|\\s$")


def printable_id(line_id: str) -> str:
    """The id in NFC, with what would break a row written as in a URL. Applying it twice changes nothing more."""
    return _UNSAFE.sub(lambda match: quote(match[0], errors="surrogateescape"), unicodedata.normalize("NFC", line_id))


def id_row(line_id: str, text: str) -> str:
    return f"{printable_id(line_id)}\t{' '.join(text.split())}\n"
