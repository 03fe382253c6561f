"""The text that one of pdfium's pages has already, and whether it can be seen."""

import math
from collections.abc import Sequence
from ctypes import addressof, c_uint
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from crnn.imaging.pdf.drawing import drawn, is_painted

_PIXELS_TO_COMPARE = 1_000_000

Hidden = Literal["none", "under the last image", "all"]


@dataclass(frozen=True, eq=False)
class OwnText:
    hidden: Hidden  # which of its painted text leaves no trace
    letters: np.ndarray  # [N, 4] left, bottom, right, top of those that show, in the PDF's coordinates


def own_text(page: Any) -> OwnText:
    """Text may be white, transparent or covered by the scan, so the test is to draw the page without it."""
    from pypdfium2 import raw

    shown: list[Any] = []
    covered = 0
    for each in page.get_objects([raw.FPDF_PAGEOBJ_TEXT, raw.FPDF_PAGEOBJ_IMAGE]):
        if each.type == raw.FPDF_PAGEOBJ_IMAGE:
            covered = len(shown)
        elif is_painted(each) and _is_opaque(each):
            shown.append(each)
    if not shown:
        return OwnText("none", np.empty((0, 4)))
    whole = _drawn_without(page, [])
    if _drawn_without(page, shown) == whole:
        return OwnText("all", np.empty((0, 4)))
    if 0 < covered < len(shown) and _drawn_without(page, shown[:covered]) == whole:
        return OwnText("under the last image", _letters(page, shown[covered:]))
    return OwnText("none", _letters(page, shown))


def _is_opaque(text: Any) -> bool:
    from pypdfium2 import raw

    colour = [c_uint(255) for _ in "RGBA"]
    raw.FPDFPageObj_GetFillColor(text, *colour)
    return colour[3].value > 0 or raw.FPDFTextObj_GetTextRenderMode(text) != raw.FPDF_TEXTRENDERMODE_FILL


def _drawn_without(page: Any, texts: Sequence[Any]) -> bytes:
    from pypdfium2 import raw

    width, height = page.get_size()
    scale = math.sqrt(_PIXELS_TO_COMPARE / width / height)
    for each in texts:
        raw.FPDFPageObj_SetIsActive(each, False)
    pixels = drawn(page, (math.ceil(scale * width), math.ceil(scale * height)), grey=True).tobytes()
    for each in texts:
        raw.FPDFPageObj_SetIsActive(each, True)
    return pixels


def _letters(page: Any, texts: Sequence[Any]) -> np.ndarray:
    """Not the dots and underscores of a form, on which there may be handwriting."""
    from pypdfium2 import raw

    wanted, characters = {addressof(each.raw.contents) for each in texts}, page.get_textpage()
    boxes = [
        characters.get_charbox(index, loose=True)
        for index in range(characters.count_chars())
        if chr(min(raw.FPDFText_GetUnicode(characters, index), 0x10FFFF)).isalnum()
        and (holder := raw.FPDFText_GetTextObject(characters, index))
        and addressof(holder.contents) in wanted
    ]
    return np.reshape(boxes, (-1, 4))
