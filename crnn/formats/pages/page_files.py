"""ALTO and PAGE files, whichever a path holds."""

from collections.abc import Iterable
from pathlib import Path

from lxml import etree

from crnn.errors import InputError
from crnn.formats.pages import alto, alto_writing, page_xml, page_xml_writing
from crnn.formats.pages.page import Page, TextLine
from crnn.formats.xml_files import parse_xml

MAX_LINES = 20_000  # on a page; that of a newspaper has 3,000
FORMAT_OF_ROOT = {"alto": "alto", "PcGts": "page"}
_READERS = {"alto": alto, "page": page_xml}
_WRITERS = {"alto": alto_writing, "page": page_xml_writing}


def read_pages(path: Path) -> tuple[str, list[Page]]:
    """The format's name, and at least one page."""
    name, root = parsed_root(path)
    if sum(1 for _ in root.iter("{*}TextLine")) > MAX_LINES * max(sum(1 for _ in root.iter("{*}Page")), 1):
        raise InputError(f"{path} has more than the limit of {MAX_LINES:,} lines on a page. Split the page.")
    return name, _READERS[name].read(root)


def is_page_2013(path: Path) -> bool:
    return etree.QName(parsed_root(path)[1]).namespace == page_xml_writing.NAMESPACE_2013


def filled_copy(path: Path, lines: Iterable[TextLine]) -> bytes:
    """The file in UTF-8, with the text and the words of `lines` in place of their old ones."""
    name, root = parsed_root(path)
    _WRITERS[name].fill(root, {line.position: line for line in lines})
    return serialised(root)


def serialised(root: etree._Element) -> bytes:
    tree = root.getroottree()
    standalone = tree.docinfo.standalone or None
    return etree.tostring(tree, encoding="UTF-8", xml_declaration=True, standalone=standalone) + b"\n"


def page_file(page: Page, name: str) -> bytes:
    """A new file in the format alto, page or page2013, of a page in pixels."""
    is_2013 = name == "page2013"
    tree = page_xml_writing.tree_of(page, page_xml_writing.NAMESPACE_2013) if is_2013 else _WRITERS[name].tree_of(page)
    return etree.tostring(tree, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def parsed_root(path: Path) -> tuple[str, etree._Element]:
    root = parse_xml(path).getroot()
    name = FORMAT_OF_ROOT.get(root.tag.rpartition("}")[2])
    if name is None:
        raise InputError(f"{path} is neither ALTO nor PAGE.")
    return name, root
