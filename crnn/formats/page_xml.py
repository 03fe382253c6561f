"""PAGE 2013 to 2019: reading its lines, and filling in their text."""

from collections.abc import Mapping

import numpy as np
from lxml import etree

from crnn.formats.page_lines import Box, FilledLine, Page, TextLine, box_around, parse_points, parse_size, shared_out
from crnn.formats.xml_files import new_element, xml_text

_AFTER_THE_TEXT = ("{*}TextStyle", "{*}UserDefined", "{*}Labels")  # in the schema's order


def read(root: etree._Element) -> Page:
    page = root.find("{*}Page")
    attributes = {} if page is None else page.attrib
    return Page(
        attributes.get("imageFilename", "").strip() or None,
        parse_size(attributes.get("imageWidth"), attributes.get("imageHeight")),
        [_line(element) for element in root.iter("{*}TextLine")],
    )


def fill(root: etree._Element, texts: Mapping[int, FilledLine]) -> None:
    """`texts` is by the position of the TextLine in the file."""
    regions = {}
    for position, element in enumerate(list(root.iter("{*}TextLine"))):
        if position in texts:
            _fill_line(element, texts[position])
            regions.update(dict.fromkeys(element.iterancestors()))
    # A region repeats the text of its lines, and must not keep the old one.
    for region in regions:
        if region.find("{*}TextEquiv") is not None:
            _set_text(region, "\n".join(_text(line) or "" for line in region.iter("{*}TextLine")), None)


def _line(element: etree._Element) -> TextLine:
    outline = _points(element.find("{*}Coords"))
    polygon = outline if outline is not None and len(outline) > 2 else None
    return TextLine(element.get("id"), _text(element), _box(element), polygon, _points(element.find("{*}Baseline")))


def _points(element: etree._Element | None) -> np.ndarray | None:
    if element is None:
        return None
    as_children = " ".join(f"{point.get('x')},{point.get('y')}" for point in element.iterfind("{*}Point"))
    return parse_points(element.get("points") or as_children, at_least=2)


def _box(element: etree._Element) -> Box | None:
    own = box_around([_points(element.find("{*}Coords"))])
    return own or box_around(_box(word) for word in element.iterfind("{*}Word"))


def _text(element: etree._Element) -> str | None:
    """The main reading, which has the lowest index; failing that, the text of the words or glyphs."""
    for reading in sorted(element.iterfind("{*}TextEquiv"), key=_index):
        for holder in (*reading.iterfind("{*}Unicode"), *reading.iterfind("{*}PlainText")):
            if text := "".join(holder.itertext()).strip():
                return text
    words = " ".join(filter(None, map(_text, element.iterfind("{*}Word"))))
    return words or "".join(filter(None, map(_text, element.iterfind("{*}Glyph")))) or None


def _index(reading: etree._Element) -> float:
    try:
        return int(reading.get("index", "0"))
    except ValueError:
        return np.inf


def _fill_line(element: etree._Element, line: FilledLine) -> None:
    words = element.findall("{*}Word")
    for word, share in zip(words, shared_out(line, [_box(word) for word in words], _box(element)), strict=True):
        for glyph in word.iterfind("{*}Glyph"):
            etree.strip_elements(glyph, "{*}TextEquiv")
        _set_text(word, *share)
    _set_text(element, line.text, line.confidence)


def _set_text(element: etree._Element, text: str, confidence: float | None) -> None:
    reading = new_element("TextEquiv", element)
    if confidence is not None:
        reading.set("conf", f"{confidence:.4f}")
    reading.append(new_element("Unicode", element))
    reading[0].text = xml_text(text)
    old = element.findall("{*}TextEquiv")
    follower = old[0] if old else next(element.iterchildren(*_AFTER_THE_TEXT), None)
    element.insert(len(element) if follower is None else element.index(follower), reading)
    for stale in old:
        reading.tail = stale.tail
        element.remove(stale)
