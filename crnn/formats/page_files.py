"""ALTO and PAGE files, whichever a path holds."""

from collections.abc import Mapping
from pathlib import Path

from lxml import etree

from crnn.errors import InputError
from crnn.formats import alto, page_xml
from crnn.formats.page_lines import FilledLine, Page
from crnn.formats.xml_files import parse_xml

FORMAT_OF_ROOT = {"alto": "alto", "PcGts": "page"}
_MODULES = {"alto": alto, "page": page_xml}


def read_page(path: Path) -> tuple[str, Page]:
    """The format's name and the page."""
    name, root = _parsed(path)
    if sum(page.find(".//{*}TextLine") is not None for page in root.iter("{*}Page")) > 1:
        raise InputError(f"{path} holds several pages. Export one file for each page image.")
    return name, _MODULES[name].read(root)


def filled_copy(path: Path, texts: Mapping[int, FilledLine]) -> bytes:
    """The file in UTF-8 with new text for some lines, given by their position."""
    name, root = _parsed(path)
    _MODULES[name].fill(root, texts)
    tree = root.getroottree()
    standalone = tree.docinfo.standalone or None
    return etree.tostring(tree, encoding="UTF-8", xml_declaration=True, standalone=standalone) + b"\n"


def _parsed(path: Path) -> tuple[str, etree._Element]:
    root = parse_xml(path).getroot()
    name = FORMAT_OF_ROOT.get(root.tag.rpartition("}")[2])
    if name is None:
        raise InputError(f"{path} is neither ALTO nor PAGE.")
    return name, root
