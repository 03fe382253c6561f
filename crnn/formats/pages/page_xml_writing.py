"""Writing PAGE: new text into a file's own tree, or a new tree from a page record."""

import re
from collections.abc import Mapping
from datetime import datetime, timezone

import numpy as np
from lxml import etree

import crnn
from crnn.formats.pages.coordinates import box_around, written_points
from crnn.formats.pages.own_readings import mark_of
from crnn.formats.pages.page import Page, TextLine, Word
from crnn.formats.pages.page_xml import text_of
from crnn.formats.xml_files import FreshIds, add_element, new_root, xml_text
from crnn.imaging.cutting import corners
from crnn.text.languages import LANGUAGES

NAMESPACE_2013, _NAMESPACE = (f"http://schema.primaresearch.org/PAGE/gts/pagecontent/{y}-07-15" for y in (2013, 2019))
_AFTER_THE_TEXT = ("{*}TextStyle", "{*}UserDefined", "{*}Labels")  # in the schema's order
_TAG_WITH_OFFSET = re.compile(r"[^\s{}]+\s*\{(?:[^{}]*;)?\s*offset\s*:[^{}]*\}\s*")  # Transkribus's


def fill(root: etree._Element, lines: Mapping[int, TextLine]) -> None:
    """`lines` is by position."""
    chosen = {element: lines[at] for at, element in enumerate(root.iter("{*}TextLine")) if at in lines}
    for element in chosen:
        etree.strip_elements(element, "{*}Word")
    fresh = FreshIds(root.xpath("//@id"))
    for element, line in chosen.items():
        _set_line(element, line, fresh)
    for region in dict.fromkeys(element.getparent() for element in chosen):
        repeat_lines_in(region)


def repeat_lines_in(region: etree._Element) -> None:
    """A region repeats the text of its lines, and must not keep the old one. Nor must those around it."""
    for holder in (region, *region.iterancestors()):
        if holder.find("{*}TextEquiv") is not None:
            _set_text(holder, "\n".join(text_of(line) or "" for line in holder.iter("{*}TextLine")), None)


def tree_of(page: Page, namespace: str = _NAMESPACE) -> etree._Element:
    """Of a page in pixels. It uses nothing that PAGE 2013 lacks."""
    root, fresh = new_root("PcGts", namespace, f"{namespace}/pagecontent.xsd"), FreshIds()
    line_ids = {line: fresh(line.id) for line in page.lines}
    metadata, now = add_element(root, "Metadata"), datetime.now(timezone.utc).isoformat(timespec="seconds")
    for name, value in (("Creator", f"crnn {crnn.__version__}"), ("Created", now), ("LastChange", now)):
        add_element(metadata, name).text = value
    if page.read_by:
        add_element(metadata, "Comments").text = xml_text(f"Read with the model {page.read_by}")
    width, height = (str(round(side)) for side in page.size or (0, 0))
    name = xml_text(page.image_name or "")
    sheet = add_element(root, "Page", imageFilename=name, imageWidth=width, imageHeight=height)
    region_ids = [fresh(region.id or "region") for region in page.regions]
    if region_ids:
        order = add_element(add_element(sheet, "ReadingOrder"), "OrderedGroup", id=fresh("order"))
        for index, region_id in enumerate(region_ids):
            add_element(order, "RegionRefIndexed", index=str(index), regionRef=region_id)
    for index, (region, region_id) in enumerate(zip(page.regions, region_ids, strict=True)):
        outlines = [_outline(line) for line in region.lines]
        holder = add_element(sheet, "TextRegion", id=region_id, custom=_order_tag(index))
        if region.lines[0].orientation:
            holder.set("orientation", f"{region.lines[0].orientation:g}")
        around = corners(box_around(outlines) or (0, 0, 0, 0))
        add_element(holder, "Coords", points=written_points(around if region.polygon is None else region.polygon, ","))
        for place, (line, outline) in enumerate(zip(region.lines, outlines, strict=True)):
            element = add_element(holder, "TextLine", id=line_ids[line], custom=_order_tag(place))
            add_element(element, "Coords", points=written_points(outline, ","))
            if line.baseline is not None:
                add_element(element, "Baseline", points=written_points(line.baseline, ","))
            if line.text is not None:
                _set_line(element, line, fresh)
    return root


def _order_tag(index: int) -> str:
    """Where Transkribus keeps the reading order."""
    return f"readingOrder {{index:{index};}}"


def _outline(line: TextLine) -> np.ndarray:
    """The schema wants one."""
    if line.polygon is not None:
        return line.polygon
    return line.baseline if line.box is None and line.baseline is not None else corners(line.box or (0, 0, 0, 0))


def _set_line(element: etree._Element, line: TextLine, fresh: FreshIds) -> None:
    if line.language and (etree.QName(element).namespace or "") >= NAMESPACE_2013:  # they end in their date
        element.set("primaryLanguage", LANGUAGES[line.language])
    reading = _set_text(element, line.text or "", line.confidence)
    words = (Word("", None, line.box or (0, 0, 0, 0)),) if line.standing == "illegible" else line.words  # for its mark
    for number, word in enumerate(words, start=1):
        mark = mark_of(line) if number == 1 else ""
        holder = add_element(element, "Word", id=fresh(f"{line.id}_w{number}{mark}"))
        add_element(holder, "Coords", points=written_points(corners(word.box), ","))
        _set_text(holder, word.text, word.confidence)
        reading.addprevious(holder)


def _set_text(element: etree._Element, text: str, confidence: float | None) -> etree._Element:
    for stale in element.findall("{*}TextEquiv"):
        element.remove(stale)
    if _TAG_WITH_OFFSET.search(custom := element.get("custom", "")):  # they point into the old text
        element.set("custom", _TAG_WITH_OFFSET.sub("", custom).strip())
    reading = add_element(element, "TextEquiv")
    if confidence is not None:
        reading.set("conf", f"{confidence:.4f}")
    add_element(reading, "Unicode").text = xml_text(text)
    if (follower := next(element.iterchildren(*_AFTER_THE_TEXT), None)) is not None:
        follower.addprevious(reading)
    return reading
