"""An existing transcription, in plain text or TEI, as the text that stands on its pages."""

import re
from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from crnn.errors import InputError
from crnn.formats.text_files import read_text
from crnn.formats.xml_files import parse_xml

SUFFIXES = (".txt", ".xml", ".tei")
_BREAK, _JOINING_BREAK = "\ue000", "\ue001"  # they outlast the folding of the XML's own white space
_BY_THE_EDITOR = {"teiHeader", "facsimile", "supplied", "ex", "figDesc", "desc", "front", "back", "standOff"}
_OF_THE_EDITOR = {"expan", "corr", "reg", "rdg"}  # where the page's own reading stands beside them
_ON_ITS_OWN_LINE = {
    "p",
    "head",
    "l",
    "line",
    "item",
    "row",
    "ab",
    "div",
    "fw",
    "note",
    "opener",
    "closer",
    "dateline",
    "salute",
    "signed",
    "addrLine",
}


def read_edition(path: Path) -> str:
    """With a line feed for each break that it marks."""
    if path.suffix.lower() not in (".xml", ".tei"):
        return read_text(path)
    root = parse_xml(path).getroot()
    if etree.QName(root).localname not in ("TEI", "TEI.2", "teiCorpus"):
        raise InputError(
            f"{path} is not TEI. Give --text plain text or TEI; ALTO and PAGE can be trained on as they are."
        )
    text = " ".join("".join(_pieces(root)).split())
    return re.sub(
        f" ?(?:[{_BREAK}{_JOINING_BREAK}] ?)+", lambda found: "" if _JOINING_BREAK in found[0] else "\n", text
    )


def _pieces(element: etree._Element) -> Iterator[str]:
    name = etree.QName(element).localname
    if name in ("lb", "pb", "cb"):
        yield _JOINING_BREAK if element.get("break") == "no" else _BREAK
    if name in _BY_THE_EDITOR or (name == "note" and not (element.get("place") or element.get("hand"))):
        return
    edge = _BREAK if name in _ON_ITS_OWN_LINE else " " * (name in ("cell", "space", "gap"))
    if name in ("choice", "app"):
        options = list(element.iterchildren("{*}*"))
        own = [each for each in options if etree.QName(each).localname not in _OF_THE_EDITOR] or options
        yield from _pieces(own[0]) if own else ()
        return
    yield edge + (element.text or "")
    for child in element:
        yield from _pieces(child) if isinstance(child.tag, str) else ()
        yield child.tail or ""
    yield edge
