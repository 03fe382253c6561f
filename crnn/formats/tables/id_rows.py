"""Rows that name lines by their ids, such as the `id<TAB>text` that `predict` writes and `score` reads."""

import re
import unicodedata
from urllib.parse import quote

from crnn.formats.tables.delimited import split_rows

# What could end a row or a cell, spaces that a reader would trim, and the bytes of a name that is not UTF-8.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\udc80-\udcff]|^\\s|\\s$")


def printable_id(line_id: str) -> str:
    """The id in NFC, with what would break a row written as in a URL. Applying it twice changes nothing more."""
    return _UNSAFE.sub(lambda match: quote(match[0], errors="surrogateescape"), unicodedata.normalize("NFC", line_id))


def id_row(line_id: str, text: str) -> str:
    return f"{printable_id(line_id)}\t{' '.join(text.split())}\n"


def ids_in(text: str) -> list[str]:
    """The column `id` of a table, however a spreadsheet has saved it. Without such a header, the first column."""
    for delimiter in "\t;,":
        rows = [[cell.strip() for cell in cells] for _, cells in split_rows(text, delimiter, lambda _: True)]
        for at, cells in enumerate(rows):
            if "id" in (names := [cell.strip('"').lower() for cell in cells]):
                column = names.index("id")
                marks = '"' * cells[column].startswith('"')
                return [cell.strip(marks) for row in rows[at + 1 :] for cell in row[column : column + 1] if cell]
    return [row.partition("\t")[0].strip() for row in text.split("\n") if row.strip()]
