"""Invisible text on a PDF's pages, in a font of one empty glyph that stands for every character."""

from collections.abc import Iterator
from io import BytesIO
from itertools import count

import numpy as np
import pikepdf
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from pikepdf import Dictionary, Name, Pdf

from crnn.formats.pages.coordinates import Box
from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.frames import mapped
from crnn.text.direction import is_right_to_left, to_visual, with_marks_first

_FONT_NAME = "Invisible"
_EM, _ADVANCE, _ASCENT, _DESCENT = 1000, 500, 900, -300
_SIZE = 0.75  # of the line's height; larger text would overlap the next line's, and programs would mix the two
_SPACE, _SAME_ROW, _STILL_ON_ITS_WORD, _MIDDLE = 0.3, 0.45, 0.7, 0.25  # in sizes


def matrix_operands(matrix: np.ndarray) -> str:
    return " ".join(f"{value:.6f}" for value in matrix[:2].T.ravel())


class TextLayer:
    def __init__(self, document: Pdf) -> None:
        self._document = document
        self._font = document.make_indirect(Dictionary(Type=Name.Font, Subtype=Name.Type0))
        self._codes: dict[str, int] = {}

    def add(self, sheet: pikepdf.Page, page: Page, to_user_space: np.ndarray, letters: np.ndarray) -> None:
        """`letters` are the [N, 4] boxes of the text that the page shows, whose words need no second copy."""
        turn = np.radians(page.lines[0].orientation)
        to_upright = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]]).round()
        across, down = np.hypot(*to_user_space[:2, :2])
        to_upright = to_upright @ np.diag([1, down / across, 1])  # a fax's pixels are not square
        to_user_space = to_user_space @ np.linalg.inv(to_upright)
        shown = mapped(letters.reshape(-1, 2, 2), np.linalg.inv(to_user_space))  # [N, corner, (x, y)]
        words = "\n".join(each for line in page.lines for each in self._words(line.moved(to_upright), shown))
        if not words:
            return
        taken = sheet.obj.get(Name.Resources, Dictionary()).get(Name.Font, Dictionary())
        font = next(name for number in count() if (name := Name(f"/crnnText{number}")) not in taken)
        sheet.add_resource(self._font, Name.Font, font)
        # Before the page's own drawing, which may leave any state behind.
        content = f"q {matrix_operands(to_user_space)} cm BT 3 Tr {font} 1 Tf\n{words}\nET Q\n"
        sheet.contents_add(content.encode(), prepend=True)

    def _words(self, line: TextLine, shown: np.ndarray) -> Iterator[str]:
        """Level, since programs take sloping text apart letter by letter, and from left to right."""
        if not line.words or line.baseline is None or line.polygon is None:
            return
        x, y = line.baseline.T
        size = _SIZE * max(float(np.ptp(line.polygon[:, 1] - np.interp(line.polygon[:, 0], x, y))), 1)
        words = sorted(line.words, key=lambda word: word.box[0] + word.box[2])
        is_reversed = is_right_to_left(line.text or "")
        boxes, space = np.array([word.box for word in words], float), _SPACE * size
        # Words reach into the gaps between them, since programs take a wide gap for the start of another column.
        middles = (boxes[:-1, 2] + boxes[1:, 0]) / 2
        lefts, rights = np.append(boxes[0, 0], middles + space / 2), np.append(middles - space / 2, boxes[-1, 2])
        levels = _evened(np.interp((lefts + rights) / 2, x, y), size)
        for word, left, right, level in zip(words, lefts, np.maximum(rights, lefts + 1), levels, strict=True):
            if _is_printed(word.box, level, size, shown):
                continue
            # The direction mark gives a word without letters, such as a bracket, its line's direction.
            text = to_visual("\u200f" + word.text).replace("\u200f", "") if is_reversed else to_visual(word.text)
            yield self._shown(with_marks_first(text), left, right, level, size)
            yield self._shown(" ", right, right + space, level, size)

    def _shown(self, text: str, left: float, right: float, level: float, size: float) -> str:
        codes = "".join(f"{self._codes.setdefault(letter, len(self._codes) + 1):04X}" for letter in text)
        stretch = (right - left) / (len(text) * size * _ADVANCE / _EM)
        return f"{size:.2f} 0 0 {-size:.2f} {left:.2f} {level:.2f} Tm {100 * stretch:.2f} Tz <{codes}> Tj"

    def finish(self) -> None:
        """Once every character is known."""
        stream, name = self._document.make_stream, Name(f"/{_FONT_NAME}")
        descriptor = Dictionary(
            Type=Name.FontDescriptor, FontName=name, Flags=5, FontBBox=[0, _DESCENT, _ADVANCE, _ASCENT], ItalicAngle=0,
            Ascent=_ASCENT, Descent=_DESCENT, CapHeight=_ASCENT, StemV=80, FontFile2=stream(_font_file()),
        )  # fmt: skip
        glyphs = Dictionary(
            Type=Name.Font, Subtype=Name.CIDFontType2, BaseFont=name, DW=_ADVANCE,
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            FontDescriptor=self._document.make_indirect(descriptor),
            CIDToGIDMap=stream(b"\0\1" * (len(self._codes) + 1)),
        )  # fmt: skip
        self._font.BaseFont, self._font.Encoding = name, Name("/Identity-H")
        self._font.DescendantFonts = [self._document.make_indirect(glyphs)]
        self._font.ToUnicode = stream(self._unicode_map())

    def _unicode_map(self) -> bytes:
        rows = [f"<{code:04X}> <{letter.encode('utf-16-be').hex()}>" for letter, code in self._codes.items()]
        blocks = (rows[start : start + 100] for start in range(0, len(rows), 100))  # the most that one may hold
        return "\n".join(
            [
                "/CIDInit /ProcSet findresource begin 12 dict begin begincmap",
                "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def",
                "/CMapName /Adobe-Identity-UCS def /CMapType 2 def",
                "1 begincodespacerange <0000> <FFFF> endcodespacerange",
                *("\n".join([f"{len(block)} beginbfchar", *block, "endbfchar"]) for block in blocks),
                "endcmap CMapName currentdict /CMap defineresource pop end end",
            ]
        ).encode()


def _is_printed(box: Box, level: float, size: float, shown: np.ndarray) -> bool:
    """Whether the page's own letters fill half of a word's length."""
    (lefts, tops), (rights, bottoms) = shown.min(axis=1).T, shown.max(axis=1).T
    in_row = (tops < level - _MIDDLE * size) & (bottoms > level - _MIDDLE * size)
    return bool(2 * (rights.clip(box[0], box[2]) - lefts.clip(box[0], box[2]))[in_row].sum() > box[2] - box[0])


def _evened(levels: np.ndarray, size: float) -> np.ndarray:
    """Close enough for programs to see one row, unless that would take the words off their ink."""
    middle, reach = (levels.min() + levels.max()) / 2, _SAME_ROW * size / 2
    evened = levels.clip(middle - reach, middle + reach)
    return evened if np.abs(evened - levels).max() < _STILL_ON_ITS_WORD * size else levels


def _font_file() -> bytes:
    """Its glyph has an outline without area, since pdfium passes over text that has no extent."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, _DESCENT))
    pen.lineTo((_ADVANCE, _ASCENT))
    pen.closePath()
    names, glyph, builder, stream = [".notdef", "empty"], pen.glyph(), FontBuilder(_EM), BytesIO()
    builder.setupGlyphOrder(names)
    builder.setupCharacterMap({})
    builder.setupGlyf(dict.fromkeys(names, glyph))
    builder.setupHorizontalMetrics(dict.fromkeys(names, (_ADVANCE, 0)))
    builder.setupHorizontalHeader(ascent=_ASCENT, descent=_DESCENT)
    builder.setupNameTable({"familyName": _FONT_NAME, "styleName": "Regular"})
    builder.setupPost()
    builder.save(stream)
    return stream.getvalue()
