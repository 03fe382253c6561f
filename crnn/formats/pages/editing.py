"""Changing single lines of an ALTO or PAGE file, with all else in it kept."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lxml import etree

from crnn.formats.pages import alto, alto_writing, page_xml, page_xml_writing
from crnn.formats.pages.coordinates import box_around, parse_value, written_points
from crnn.formats.pages.page import Page, TextLine, Word
from crnn.formats.pages.page_files import parsed_root, serialised
from crnn.formats.xml_files import FreshIds, add_element
from crnn.imaging.cutting import corners

_ORDER_TAG = re.compile(r"(readingOrder\s*\{\s*index\s*:\s*)\d+")
_AFTER_THE_LINES = ("{*}TextEquiv", "{*}TextStyle")  # in a region of PAGE


class EditedFile:
    """One page of a file. Its lines are in the file's own coordinates, and are known by their ids."""

    def __init__(self, path: Path, page_index: int) -> None:
        form, self._root = parsed_root(path)
        self._is_alto, self._index = form == "alto", page_index
        self.reread()

    def reread(self) -> None:
        """`page` has the changes so far."""
        pages = (alto if self._is_alto else page_xml).read(self._root)
        page, elements = pages[min(self._index, len(pages) - 1)], list(self._root.iter("{*}TextLine"))
        self._elements = {line.id: elements[line.position] for line in page.lines}
        self.page: Page = page.with_lines([replace(line, words=self._words(line)) for line in page.lines])

    def to_bytes(self) -> bytes:
        return serialised(self._root)

    def set_text(self, line: TextLine) -> None:
        position = list(self._root.iter("{*}TextLine")).index(self._elements[line.id])
        (alto_writing if self._is_alto else page_xml_writing).fill(self._root, {position: line})

    def set_place(self, line: TextLine) -> None:
        element = self._elements[line.id]
        assert line.polygon is not None and line.baseline is not None
        if not self._is_alto:
            outline = self._child(element, "Coords", 0)
            baseline = self._child(element, "Baseline", element.index(outline) + 1)
            for holder, points in ((outline, line.polygon), (baseline, line.baseline)):
                holder[:] = []
                holder.set("points", written_points(points, ","))
            return
        # Outlines and baselines that are paths came with later versions, so it goes by what the file has.
        is_latest = "ns-v4" in (etree.QName(element).namespace or "")
        has_shapes = is_latest or self._root.find(".//{*}TextLine/{*}Shape") is not None
        levels = [each.get("BASELINE") for each in self._root.iter("{*}TextLine") if each.get("BASELINE")]
        has_paths = parse_value(levels[0]) is None if levels else is_latest
        etree.strip_elements(element, "{*}Shape")
        alto_writing.set_place(element, box_around([line.polygon]), line.polygon if has_shapes else None)
        element[:] = sorted(element, key=lambda child: not str(child.tag).endswith("Shape"))
        element.set(
            "BASELINE", written_points(line.baseline, " ") if has_paths else str(round(line.baseline[:, 1].mean()))
        )

    def add(self, line: TextLine, beside: str | None, is_after: bool) -> str:
        """Gives its id. It joins the region of the line that it is `beside`."""
        name = FreshIds(self._root.xpath("//@ID | //@id"))(f"line_{len(self._elements) + 1}")
        region = self._new_region() if beside is None else self._elements[beside].getparent()
        self._elements[name] = element = add_element(region, "TextLine", **{"ID" if self._is_alto else "id": name})
        if beside is not None:
            sibling = self._elements[beside]
            element.attrib.update({"index": "0"} if sibling.get("index") else {})
            element.attrib.update(
                {"custom": "readingOrder {index:0;}"} if _ORDER_TAG.search(sibling.get("custom", "")) else {}
            )
            self.move(name, beside, is_after)
        self.set_place(line := replace(line, id=name))
        self.set_text(line)
        self.reread()
        return name

    def move(self, name: str, beside: str, is_after: bool) -> None:
        element, neighbour = self._elements[name], self._elements[beside]
        old, region = element.getparent(), neighbour.getparent()
        order = [each for each in self._lines_of(region) if each is not element]
        order.insert(order.index(neighbour) + is_after, element)
        left = [each for each in self._lines_of(old) if each is not element]
        self._arrange(region, order)
        if old is not region:
            self._arrange(old, left)

    def remove(self, name: str) -> None:
        element = self._elements.pop(name)
        (region := element.getparent()).remove(element)
        for reference in self._references([element]):
            holder = reference.getparent()
            holder.remove(reference)
            while not len(holder) and etree.QName(holder).localname.endswith(
                ("Group", "ReadingOrder")
            ):  # none may be empty
                (holder, empty) = holder.getparent(), holder
                holder.remove(empty)
        self._arrange(region, self._lines_of(region))

    def _lines_of(self, region: etree._Element) -> list[etree._Element]:
        """In reading order."""
        known = (self._elements[line.id] for line in self.page.lines if line.id in self._elements)
        return [element for element in known if element.getparent() is region]

    def _arrange(self, region: etree._Element, order: Sequence[etree._Element]) -> None:
        """In the file, and in each of the ways in which it may state their order."""
        follower = None if self._is_alto else next(region.iterchildren(*_AFTER_THE_LINES), None)
        for index, element in enumerate(order):
            region.append(element) if follower is None else follower.addprevious(element)
            if element.get("custom"):
                element.set("custom", _ORDER_TAG.sub(rf"\g<1>{index}", element.get("custom")))
            if element.get("index"):
                element.set("index", str(index))
        references = self._references(order)
        named = {reference.get("REF") for reference in references}
        for reference, name in zip(
            references, (each.get("ID") for each in order if each.get("ID") in named), strict=False
        ):
            reference.set("REF", name)
        if not self._is_alto:
            page_xml_writing.repeat_lines_in(region)

    def _references(self, elements: Sequence[etree._Element]) -> list[etree._Element]:
        names = {element.get("ID") for element in elements}
        return [each for each in self._root.iterfind("{*}ReadingOrder//{*}ElementRef") if each.get("REF") in names]

    def _new_region(self) -> etree._Element:
        sheet = list(self._root.iter("{*}Page"))[self._index]
        width, height = self.page.size or (0, 0)
        name, box = FreshIds(self._root.xpath("//@ID | //@id"))("region"), (0, 0, width, height)
        if not self._is_alto:
            add_element(
                region := add_element(sheet, "TextRegion", id=name), "Coords", points=written_points(corners(box), ",")
            )
            return region
        if (space := sheet.find("{*}PrintSpace")) is None:
            alto_writing.set_place(space := add_element(sheet, "PrintSpace"), box)
        alto_writing.set_place(region := add_element(space, "TextBlock", ID=name), box)
        return region

    def _child(self, element: etree._Element, name: str, place: int) -> etree._Element:
        if (child := element.find(f"{{*}}{name}")) is None:
            element.insert(place, child := add_element(element, name))
        return child

    def _words(self, line: TextLine) -> tuple[Word, ...]:
        """If they are those of its text."""
        element, whole = self._elements[line.id], line.box or (0, 0, 0, 0)
        if self._is_alto:
            words = [
                Word(each.get("CONTENT", ""), parse_value(each.get("WC")), alto.box_of(each) or whole)
                for each in element.iterfind("{*}String")
            ]
        else:
            words = [
                Word(
                    page_xml.text_of(each) or "",
                    parse_value("".join(each.xpath("*[local-name()='TextEquiv'][1]/@conf"))),
                    page_xml.box_of(each) or whole,
                )
                for each in element.iterfind("{*}Word")
            ]
        return tuple(words) if [word.text for word in words] == (line.text or "").split() else ()
