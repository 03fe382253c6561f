"""Splitting CSV and TSV into cells, as spreadsheets quote them and as people fail to.

The `csv` module lets a label such as `"quoted` swallow the rows after it, and drops the marks of `"so" he said`.
"""

import re
from collections.abc import Callable, Iterator

Row = tuple[int, list[str]]  # the number of its first line, and its cells


def split_rows(text: str, delimiter: str, starts_a_row: Callable[[str], bool]) -> list[Row]:
    """The rows that are not empty.

    `starts_a_row` tells whether a line of the file is a row of its own rather than the rest of a quoted cell.
    """
    rows = list(_rows(text, delimiter, starts_a_row))
    # Tab-separated files mostly have no quoting at all, so there the marks are text unless the file shows otherwise.
    unquote = delimiter in ",;" or _shows_quoting(rows, delimiter, starts_a_row)
    unquoted = (
        (number, [_unquoted(cell) if quoted and unquote else cell for cell, quoted in cells]) for number, cells in rows
    )
    return [(number, cells) for number, cells in unquoted if "".join(cells).strip()]


def _rows(
    text: str, delimiter: str, starts_a_row: Callable[[str], bool]
) -> Iterator[tuple[int, list[tuple[str, bool]]]]:
    """Each cell as written, with whether it is well quoted."""
    mark = re.escape(delimiter)
    quoted = re.compile(rf' *"[^"]*(?:""[^"]*)*" *(?={mark}|\n|\Z)')
    plain = re.compile(rf"[^{mark}\n]*")
    position, number, first = 0, 1, 1
    cells: list[tuple[str, bool]] = []
    while position <= len(text):
        match = quoted.match(text, position)
        if match and "\n" in match[0] and any(map(starts_a_row, match[0].split("\n")[1:])):
            match = None
        cell = match or plain.match(text, position)
        assert cell is not None
        cells.append((cell[0], match is not None))
        number += cell[0].count("\n")
        position = cell.end() + 1
        if text[cell.end() : position] != delimiter:
            yield first, cells
            cells, first, number = [], number + 1, number + 1


def _unquoted(cell: str) -> str:
    return cell.strip()[1:-1].replace('""', '"')


def _shows_quoting(
    rows: list[tuple[int, list[tuple[str, bool]]]], delimiter: str, starts_a_row: Callable[[str], bool]
) -> bool:
    cells = [cell for _, row in rows for cell in row]
    inner = [cell.strip()[1:-1] for cell, quoted in cells if quoted]
    if any('""' in text or delimiter in text or "\n" in text for text in inner):
        return True
    if any('"' in cell and not quoted for cell, quoted in cells):
        return False
    # Programs that quote everything quote the file names too; Excel quotes each cell with a comma.
    with_comma = [quoted for cell, quoted in cells if "," in cell]
    return any(map(starts_a_row, inner)) or (len(with_comma) == len(inner) > 1 and all(with_comma))
