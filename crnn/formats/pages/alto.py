"""Reading ALTO 2 to 4."""

from itertools import groupby

import numpy as np
from lxml import etree

from crnn.formats.pages.coordinates import Box, box_around, parse_points, parse_size, parse_value, parse_values
from crnn.formats.pages.own_readings import marked
from crnn.formats.pages.page import Page, TextLine, TextRegion
from crnn.formats.xml_files import inherited, unique_ids
from crnn.imaging.cutting import corners

EDGES = ("HPOS", "VPOS", "WIDTH", "HEIGHT")
_UNITS_PER_INCH = {"mm10": 254.0, "inch1200": 1200.0}
_HYPHENS = "-\u00ad\u2010\u2011¬⸗="


def read(root: etree._Element) -> list[Page]:
    name = root.findtext("{*}Description/{*}sourceImageInformation/{*}fileName", "").strip() or None
    units = _UNITS_PER_INCH.get(root.findtext("{*}Description/{*}MeasurementUnit", "").strip())
    elements = list(root.iter("{*}TextLine"))
    ids = unique_ids([element.get("ID") for element in elements])
    lines = {element: _line(element, ids[at], at) for at, element in enumerate(elements)}
    rank = _reading_ranks(root)
    pages = []
    for page, members in groupby(elements, lambda element: next(element.iterancestors("{*}Page"), root)):
        regions = []
        for block, own in groupby(members, lambda element: element.getparent()):
            ordered = list(own)
            if all(each.get("ID") in rank for each in ordered):
                ordered.sort(key=lambda each: rank[each.get("ID")])
            holders = (block, *block.iterancestors(), ordered[0])
            place = next((rank[each.get("ID")] for each in holders if each.get("ID") in rank), len(rank))
            regions.append((place, TextRegion(block.get("ID"), _outline(block), [lines[each] for each in ordered])))
        pages.append((page, [region for _, region in sorted(regions, key=lambda item: item[0])]))
    return [
        Page(name, parse_size(page.get("WIDTH"), page.get("HEIGHT")), regions, _number(page), units)
        for page, regions in pages or [(next(root.iter("{*}Page"), root), [])]
    ]


def hyphen_of(element: etree._Element) -> str:
    """Of a HYP. Some programs write a code point such as 175, or a soft hyphen, for the one that is visible."""
    content = element.get("CONTENT", "")
    return "-" if content.isdigit() or content == "\u00ad" else content


def _reading_ranks(root: etree._Element) -> dict[str | None, int]:
    references = root.iterfind("{*}ReadingOrder//{*}ElementRef")
    names = dict.fromkeys(name for reference in references for name in reference.get("REF", "").split())
    return {name: rank for rank, name in enumerate(names)}


def _number(page: etree._Element) -> int | None:
    number = parse_value(page.get("PHYSICAL_IMG_NR"))
    return None if number is None else int(number)


def _line(element: etree._Element, line_id: str, position: int) -> TextLine:
    strings = element.findall("{*}String")
    box = box_of(element) or box_around(box_of(string) for string in strings)
    # Before ALTO 4.2 a baseline was one height, which says nothing about the slope. It serves where nothing else does.
    baseline = parse_points(element.get("BASELINE"), at_least=2)
    if box is None and baseline is None:
        level = element.get("BASELINE") or element.get("VPOS")
        if values := parse_values(element.get("HPOS"), element.get("WIDTH"), level):
            baseline = np.array([[values[0], values[2]], [values[0] + values[1], values[2]]], np.float32)
    orientation = parse_value(inherited(element, "ROTATION")) or 0.0
    confidence = parse_value(strings[0].get("WC")) if strings else None
    text, polygon = _text(element), _polygon(element)
    standing = marked(text, (each.get("ID") for each in strings)) or "given"
    return TextLine(line_id, position, text, box, polygon, baseline, orientation, confidence, standing=standing)


def _polygon(element: etree._Element) -> np.ndarray | None:
    shape = element.find("{*}Shape/{*}Polygon")
    return None if shape is None else parse_points(shape.get("POINTS"), at_least=3)


def box_of(element: etree._Element) -> Box | None:
    values = parse_values(*(element.get(edge) for edge in EDGES))
    if values is None or min(values[2:]) <= 0:
        return box_around([_polygon(element)])
    left, top, width, height = values
    return left, top, left + width, top + height


def _outline(element: etree._Element) -> np.ndarray | None:
    polygon, box = _polygon(element), box_of(element)
    return corners(box) if polygon is None and box else polygon


def _text(element: etree._Element) -> str | None:
    # Where a line has SP elements they mark every space, and strings without one between them touch.
    before_string = "" if element.find("{*}SP") is not None else " "
    text = ""
    for child in element.iterchildren("{*}String", "{*}SP", "{*}HYP"):
        name = etree.QName(child).localname
        if name == "SP":
            text += " "
        elif name == "String":
            text += before_string + child.get("CONTENT", "")
        # Some write it twice, and an emptied line may have kept it.
        elif (text := text.rstrip().removesuffix("\u00ad")) and not text.endswith(tuple(_HYPHENS)):
            text += hyphen_of(child)
    return text.strip() or None
