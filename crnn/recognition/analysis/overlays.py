"""Activation maps laid over their line."""

from collections.abc import Mapping
from functools import cache

import numpy as np
from matplotlib import colormaps, get_data_path
from matplotlib.ft2font import FT2Font
from PIL import Image, ImageDraw, ImageFont

from crnn.evaluation.report.differences import glyph

_FONT_PATH = f"{get_data_path()}/fonts/ttf/DejaVuSans.ttf"
_ROW_HEIGHT_PX = 96
_LABEL_WIDTH_PX = 64
_GAP_PX = 4
_FAINTEST = 0.15  # of the typical peak; most of a word reaches that much


def draw_overlay(pixels: np.ndarray, maps: Mapping[str, np.ndarray]) -> Image.Image:
    """One labelled row for each map, from yellow to red. A map that stays below 1 stays pale."""
    width = max(1, round(pixels.shape[1] * _ROW_HEIGHT_PX / pixels.shape[0]))
    pitch = _ROW_HEIGHT_PX + _GAP_PX
    sheet = Image.new("RGB", (_LABEL_WIDTH_PX + width, pitch * len(maps) - _GAP_PX), (232, 229, 222))
    pen = ImageDraw.Draw(sheet)
    paper = 1 - pixels[..., None] / 255  # [H, W, 1]
    for row, (character, values) in enumerate(maps.items()):
        heat = np.interp(values / max(values.max(), 1), (_FAINTEST, 1), (0, 1))
        opacity = np.minimum(2 * heat, 1)[..., None] * 0.85
        colour = 1 - opacity + opacity * colormaps["YlOrRd"](0.1 + 0.65 * heat)[..., :3]  # [H, W, 3]
        tinted = Image.fromarray(np.rint(255 * colour * paper).astype(np.uint8))
        sheet.paste(tinted.resize((width, _ROW_HEIGHT_PX), Image.Resampling.BICUBIC), (_LABEL_WIDTH_PX, row * pitch))
        label = _label(character)
        centre = (_LABEL_WIDTH_PX / 2, row * pitch + _ROW_HEIGHT_PX / 2)
        pen.text(centre, label, fill="black", font=_font(36 if len(label) < 3 else 13), anchor="mm")
    return sheet


def _label(character: str) -> str:
    """Its code point, where the font would only draw a box."""
    is_drawn = FT2Font(_FONT_PATH).get_char_index(ord(character))
    return glyph(character) if is_drawn else f"U+{ord(character):04X}"


@cache
def _font(size_px: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_FONT_PATH, size_px)
