"""Writing ALTO: new text into a file's own tree, or a new tree from a page record."""

from collections.abc import Mapping

import numpy as np
from lxml import etree

import crnn
from crnn.formats.pages.alto import EDGES, hyphen_of
from crnn.formats.pages.coordinates import Box, box_around, written_points
from crnn.formats.pages.own_readings import mark_of
from crnn.formats.pages.page import Page, TextLine
from crnn.formats.xml_files import FreshIds, add_element, new_root, xml_text

_NAMESPACE = "http://www.loc.gov/standards/alto/ns-v4#"
_SCHEMA = "http://www.loc.gov/standards/alto/v4/alto-4-2.xsd"  # the first whose baselines are paths
_WITH_LANGUAGES = ("ns-v3#", "ns-v4#")  # ALTO 2.0 allows a line none


def fill(root: etree._Element, lines: Mapping[int, TextLine]) -> None:
    """`lines` is by position."""
    fresh = FreshIds(root.xpath("//@ID"))
    for position, element in enumerate(list(root.iter("{*}TextLine"))):
        if position in lines:
            _set_text(element, lines[position], fresh)


def tree_of(page: Page) -> etree._Element:
    """ALTO 4, of a page in pixels."""
    root, fresh = new_root("alto", _NAMESPACE, _SCHEMA), FreshIds()
    line_ids = {line: fresh(line.id) for line in page.lines}
    description = add_element(root, "Description")
    add_element(description, "MeasurementUnit").text = "pixel"
    add_element(add_element(description, "sourceImageInformation"), "fileName").text = xml_text(page.image_name or "")
    if page.read_by:
        processing = add_element(description, "Processing", ID=fresh("reading"))
        add_element(processing, "processingStepSettings").text = xml_text(f"model: {page.read_by}")
        software = add_element(processing, "processingSoftware")
        add_element(software, "softwareName").text = "crnn"
        add_element(software, "softwareVersion").text = crnn.__version__
    width, height = page.size or (0, 0)
    size = {"WIDTH": str(round(width)), "HEIGHT": str(round(height))}
    sheet = add_element(add_element(root, "Layout"), "Page", ID=fresh("page"), PHYSICAL_IMG_NR=str(page.number or 1))
    sheet.attrib.update(size)
    space = add_element(sheet, "PrintSpace", HPOS="0", VPOS="0", **size)
    for region in page.regions:
        block = add_element(space, "TextBlock", ID=fresh(region.id or "block"))
        set_place(block, box_around([region.polygon]), region.polygon)
        if region.lines[0].orientation:
            block.set("ROTATION", f"{region.lines[0].orientation:g}")
        for line in region.lines:
            element = add_element(block, "TextLine", ID=line_ids[line])
            set_place(element, line.box, line.polygon)
            if line.baseline is not None:
                element.set("BASELINE", written_points(line.baseline, " "))
            _set_text(element, line, fresh)
    return root


def set_place(element: etree._Element, box: Box | None, polygon: np.ndarray | None = None) -> None:
    if box:
        left, top, right, bottom = (max(0, round(edge)) for edge in box)
        element.attrib.update(zip(EDGES, map(str, (left, top, right - left, bottom - top)), strict=True))
    if polygon is not None and len(polygon) > 2:
        add_element(add_element(element, "Shape"), "Polygon", POINTS=written_points(polygon, " "))


def _set_text(element: etree._Element, line: TextLine, fresh: FreshIds) -> None:
    if line.language and (etree.QName(element).namespace or "").endswith(_WITH_LANGUAGES):
        element.set("LANG", line.language)
    hyphen = element.find("{*}HYP")
    etree.strip_elements(element, "{*}String", "{*}SP", "{*}HYP")
    for number, word in enumerate(line.words):
        if number:
            add_element(element, "SP")
        string = add_element(element, "String", CONTENT=xml_text(word.text))
        if word.confidence is not None:
            string.set("WC", f"{word.confidence:.4f}")
        set_place(string, word.box)
    if not line.words:  # the schema wants one
        string = add_element(element, "String", CONTENT=xml_text(line.text or ""))
        set_place(string, line.box)
    if (line.words or line.standing == "illegible") and (mark := mark_of(line)):
        element.find("{*}String").set("ID", fresh(f"{line.id}_w1{mark}"))
    if hyphen is not None and (sign := hyphen_of(hyphen)):
        stem = string.get("CONTENT").removesuffix(sign)
        if stem != string.get("CONTENT") and stem[-1:].isalnum():
            string.set("CONTENT", stem)
            element.append(hyphen)
