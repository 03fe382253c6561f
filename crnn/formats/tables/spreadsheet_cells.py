"""Text in a table for spreadsheets, which take some cells for formulas, dates or numbers to be tidied."""

import re

_AT_RISK = re.compile(r"""'*(?:[=+\-@"]|0\d+$|\d[\d.,]*(?:[/:.,-][\d/:.,-]*\d|[eE][-+]?\d+|\d{15})$)""")


def as_cell(text: str) -> str:
    """With an apostrophe in front if it needs one, which is a spreadsheet's own mark for text."""
    text = " ".join(text.replace("\t", " ").splitlines())
    return f"'{text}" if _AT_RISK.match(text) else text


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _AT_RISK.match(cell) else cell
