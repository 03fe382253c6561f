"""ALTO 2 to 4: reading its lines, and filling in their text."""

from collections.abc import Mapping

import numpy as np
from lxml import etree

from crnn.formats.page_lines import (
    Box,
    FilledLine,
    Page,
    TextLine,
    box_around,
    parse_points,
    parse_size,
    parse_values,
    shared_out,
)
from crnn.formats.xml_files import new_element, xml_text

_EDGES = ("HPOS", "VPOS", "WIDTH", "HEIGHT")
_ABOUT_THE_OLD_TEXT = ("CC", "CS", "SUBS_TYPE", "SUBS_CONTENT")


def read(root: etree._Element) -> Page:
    name = root.findtext("{*}Description/{*}sourceImageInformation/{*}fileName", "").strip()
    page = root.find(".//{*}Page")
    size = None if page is None else parse_size(page.get("WIDTH"), page.get("HEIGHT"))
    return Page(name or None, size, [_line(element) for element in root.iter("{*}TextLine")])


def fill(root: etree._Element, texts: Mapping[int, FilledLine]) -> None:
    """`texts` is by the position of the TextLine in the file."""
    for position, element in enumerate(list(root.iter("{*}TextLine"))):
        if position in texts:
            _fill_line(element, texts[position])


def _line(element: etree._Element) -> TextLine:
    polygon = _polygon(element)
    box = _box(element) or box_around(_box(string) for string in element.iterfind("{*}String"))
    # Before ALTO 4.2 a baseline was one height, which says nothing about the slope.
    baseline = parse_points(element.get("BASELINE"), at_least=2)
    return TextLine(element.get("ID"), _text(element), box, polygon, baseline)


def _polygon(element: etree._Element) -> np.ndarray | None:
    shape = element.find("{*}Shape/{*}Polygon")
    return None if shape is None else parse_points(shape.get("POINTS"), at_least=3)


def _box(element: etree._Element) -> Box | None:
    values = parse_values(*(element.get(edge) for edge in _EDGES))
    if values is None or min(values[2:]) <= 0:
        return box_around([_polygon(element)])
    left, top, width, height = values
    return left, top, left + width, top + height


def _text(element: etree._Element) -> str | None:
    # Where a line has SP elements they mark every space, and strings without one between them touch.
    before_string = "" if element.find("{*}SP") is not None else " "
    text = ""
    for child in element.iterchildren("{*}String", "{*}SP", "{*}HYP"):
        name = etree.QName(child).localname
        if name == "SP":
            text += " "
        elif name == "HYP":
            text += _hyphen(child)
        else:
            text += before_string + child.get("CONTENT", "")
    return text.strip() or None


def _hyphen(element: etree._Element) -> str:
    """Some programs write the hyphen's code point, such as 175."""
    content = element.get("CONTENT", "")
    return "-" if content.isdigit() else content


def _fill_line(element: etree._Element, line: FilledLine) -> None:
    if element.find("{*}String") is None:
        string = new_element("String", element)
        string.attrib.update({edge: element.get(edge) for edge in _EDGES if edge in element.attrib})
        element.insert(len(element.findall("{*}Shape")), string)
    strings = element.findall("{*}String")
    shares = shared_out(line, [_box(string) for string in strings], _box(element))
    for string, (text, confidence) in zip(strings, shares, strict=True):
        string.set("CONTENT", xml_text(text))
        string.set("WC", f"{confidence:.4f}")
        for name in _ABOUT_THE_OLD_TEXT:
            string.attrib.pop(name, None)
        etree.strip_elements(string, "{*}ALTERNATIVE", "{*}Glyph")
    if element.find("{*}SP") is not None:
        for string in strings[:-1]:
            if etree.QName(next(string.itersiblings("{*}*"))).localname != "SP":
                string.addnext(new_element("SP", element))
    for hyphen in element.findall("{*}HYP"):
        last, sign = strings[-1].get("CONTENT"), _hyphen(hyphen)
        if sign and last.endswith(sign) and etree.QName(next(strings[-1].itersiblings("{*}*"), hyphen)) == hyphen.tag:
            strings[-1].set("CONTENT", last.removesuffix(sign))
        else:
            element.remove(hyphen)
