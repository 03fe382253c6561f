"""Reading PAGE 2013 to 2019."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np
from lxml import etree

from crnn.formats.pages.coordinates import Box, box_around, parse_points, parse_size, parse_value
from crnn.formats.pages.own_readings import marked
from crnn.formats.pages.page import Page, TextLine, TextRegion
from crnn.formats.xml_files import inherited, unique_ids

_TRANSKRIBUS_ORDER = re.compile(r"readingOrder\s*\{\s*index\s*:\s*(\d+)")


def read(root: etree._Element) -> list[Page]:
    elements = list(root.iter("{*}TextLine"))
    ids = unique_ids([element.get("id") for element in elements])
    is_ours = root.findtext("{*}Metadata/{*}Creator", "").startswith("crnn ")
    has_line_texts = is_ours or any(map(_main_reading, elements))
    lines = {element: _line(element, ids[at], at, has_line_texts) for at, element in enumerate(elements)}
    lines = {element: _with_its_mark(element, line, is_ours) for element, line in lines.items()}
    pages = [
        (page, _regions(page, {element: lines[element] for element in members}))
        for page, members in groupby(elements, lambda element: next(element.iterancestors("{*}Page"), root))
    ]
    return [
        Page(
            page.get("imageFilename", "").strip() or None,
            parse_size(page.get("imageWidth"), page.get("imageHeight")),
            regions,
        )
        for page, regions in pages or [(next(root.iter("{*}Page"), root), [])]
    ]


def text_of(element: etree._Element) -> str | None:
    """Its main reading, also if someone has emptied that; without one, the text of its words or glyphs."""
    if main := _main_reading(element):
        return main[0]
    return _text_of_parts(element) if element.find("{*}TextEquiv") is None else None


def _text_of_parts(element: etree._Element) -> str | None:
    words = " ".join(filter(None, (text_of(word) or _text_of_parts(word) for word in element.iterfind("{*}Word"))))
    return words or "".join(filter(None, map(text_of, element.iterfind("{*}Glyph")))) or None


def _regions(page: etree._Element, lines: dict[etree._Element, TextLine]) -> list[TextRegion]:
    groups = [(region, list(own)) for region, own in groupby(lines, lambda element: element.getparent())]
    names = dict.fromkeys(name for order in page.iterfind("{*}ReadingOrder") for name in _references(order))
    rank: dict[str | None, int] = {name: at for at, name in enumerate(names)}

    def place(region: etree._Element) -> int:
        holders = (region, *region.iterancestors())
        return next((rank[each.get("id")] for each in holders if each.get("id") in rank), len(rank))

    if rank:
        groups.sort(key=lambda group: place(group[0]))
    elif len({region.getparent() for region, _ in groups}) == 1:
        groups = [groups[at] for at in _stated_order([region for region, _ in groups])]
    return [
        TextRegion(region.get("id"), _points(region.find("{*}Coords")), [lines[own[at]] for at in _stated_order(own)])
        for region, own in groups
    ]


def _references(group: etree._Element) -> Iterator[str]:
    if name := group.get("regionRef"):
        yield name
    for member in sorted(group.iterchildren("{*}*"), key=lambda member: _index(member) or 0):
        yield from _references(member)


def _stated_order(siblings: list[etree._Element]) -> list[int]:
    """Positions in `siblings` by their own indices, if each has one."""
    indices = []
    for element in siblings:
        tag = _TRANSKRIBUS_ORDER.search(element.get("custom", ""))
        index = int(tag[1]) if tag else _index(element)
        if index is None:
            return list(range(len(siblings)))
        indices.append(index)
    return sorted(range(len(siblings)), key=indices.__getitem__)


def _line(element: etree._Element, line_id: str, position: int, has_line_texts: bool) -> TextLine:
    outline, baseline = _points(element.find("{*}Coords")), _points(element.find("{*}Baseline"))
    polygon = outline if outline is not None and len(outline) > 2 else None
    box = box_around([outline]) or box_around(box_of(word) for word in element.iterfind("{*}Word"))
    if box is None and baseline is None:
        baseline = outline  # it is flat
    # A page's orientation is the skew that its regions share unless they state their own.
    orientation = parse_value(inherited(element, "orientation")) or 0.0
    text, confidence, index = _main_reading(element) or (None, None, None)
    if text is None:  # some programs write an empty text on every line, and the real one on the words
        text = text_of(element) if has_line_texts else _text_of_parts(element)
    return TextLine(line_id, position, text, box, polygon, baseline, orientation, confidence, index)


def _with_its_mark(element: etree._Element, line: TextLine, is_ours: bool) -> TextLine:
    if standing := marked(line.text, (word.get("id") for word in element.iterfind("{*}Word"))):
        return replace(line, standing=standing)
    # In a file from before the marks, a corrected line has lost its words or has the old ones.
    is_as_read = is_ours and line.text and line.confidence is not None and line.text == _text_of_parts(element)
    return replace(line, standing="read") if is_as_read else line


def _points(element: etree._Element | None) -> np.ndarray | None:
    if element is None:
        return None
    as_children = (f"{point.get('x')},{point.get('y')}" for point in element.iterfind("{*}Point"))
    return parse_points(element.get("points") or " ".join(as_children), at_least=2)


def box_of(element: etree._Element) -> Box | None:
    return box_around([_points(element.find("{*}Coords"))])


def _main_reading(element: etree._Element) -> tuple[str, float | None, int | None] | None:
    """The text with the lowest index, its confidence and that index."""
    readings = sorted(element.iterfind("{*}TextEquiv"), key=lambda reading: _index(reading) or 0)
    for reading in readings:
        if _index(reading) and _index(readings[0]) not in (0, _index(reading)):  # the main one has been emptied
            break
        for holder in (*reading.iterfind("{*}Unicode"), *reading.iterfind("{*}PlainText")):
            if text := "".join(holder.itertext()).strip():
                return text, parse_value(reading.get("conf")), _index(reading)
    return None


def _index(element: etree._Element) -> int | None:
    index = parse_value(element.get("index"))
    return None if index is None else int(index)
