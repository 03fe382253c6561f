"""The folder and its pages as the browser gets them."""

import unicodedata
from typing import Any

import numpy as np

from crnn.collection.journal import key_of
from crnn.formats.pages.page import TextLine
from crnn.formats.tables.id_rows import printable_id
from crnn.workbench.changes import state_of
from crnn.workbench.folder import Folder
from crnn.workbench.line_images import OpenLines
from crnn.workbench.pages import OpenPage
from crnn.workbench.sheets import Sheet

_DOUBTFUL = 0.5  # a word's confidence


def folder_view(folder: Folder) -> dict[str, Any]:
    sheets = [
        {
            "key": sheet.key,
            "name": printable_id(sheet.name),
            "lines": None if sheet.lines is None else len(sheet.lines),
            "done": sum(line.is_done for line in sheet.lines or ()),
            "error": sheet.error and printable_id(sheet.error),
        }
        for sheet in folder.sheets.values()
    ]
    of_lines = any(sheet.line_files for sheet in folder.sheets.values())
    return {"name": printable_id(folder.path.name), "sheets": sheets, "ofLines": of_lines}


def page_view(sheet: Sheet, page: OpenPage | OpenLines) -> dict[str, Any]:
    return {
        "key": sheet.key,
        "name": printable_id(sheet.name),
        "size": page.size,
        "lines": list(map(_line_view, page.lines)),
    }


def palette(folder: Folder) -> list[str]:
    """What a keyboard may lack: first the signs in the finished lines, and then the model's others."""
    used = {sign for sheet in folder.sheets.values() for sign in sheet.signs}
    others = sorted(
        (sign for sign in folder.model.alphabet() if not sign.isascii()), key=lambda sign: (not sign.islower(), sign)
    )
    return [sign for sign in dict.fromkeys([*sorted(used), *others]) if unicodedata.category(sign)[0] != "Z"]


def _line_view(line: TextLine) -> dict[str, Any]:
    polygon, baseline = (None if each is None else np.round(each).tolist() for each in (line.polygon, line.baseline))
    is_read = line.is_a_reading
    return {
        "id": line.id,
        "text": line.text or "",
        "state": state_of(line),
        "doubtful": [word.text for word in line.words if is_read and (word.confidence or 0) < _DOUBTFUL],
        "polygon": polygon,
        "baseline": baseline,
        "place": key_of(polygon, baseline)[:8],  # so that the browser may keep its picture
    }
