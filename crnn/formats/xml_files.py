"""Parsing XML from strangers: nothing is expanded and nothing is fetched."""

import codecs
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from lxml import etree

from crnn.errors import InputError
from crnn.formats.text_files import decode_text, read_bytes, read_head

MAX_XML_BYTES = 200_000_000  # a newspaper page with every glyph has about 20 million
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_HEAD_BYTES = 65_536
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>\n]*\?>")
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def parse_xml(path: Path) -> etree._ElementTree:
    content = read_bytes(path, MAX_XML_BYTES, "XML files")
    # Editors change the encoding and leave the declaration, so the bytes have the last word.
    text = decode_text(content, path, _declared_encoding(content))
    text = text.lstrip() if _DECLARATION.match(text) else text
    has_entities = InputError(f"{path} uses XML entities, which are never expanded. Export it without them.")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, encoding="utf-8")
    try:
        tree = etree.fromstring(text.encode(), parser).getroottree()
    except etree.XMLSyntaxError as error:
        if "<!ENTITY" in text:
            raise has_entities from None
        raise InputError(f"{path} is not well-formed XML: {error.msg}. Export it again.") from None
    # libxml2 expands declared entities in attributes whatever it is told, and drops those of a DTD it did not load.
    declared = tree.docinfo.internalDTD is not None and tree.docinfo.internalDTD.entities()
    if declared or any(entry.type_name == "WAR_UNDECLARED_ENTITY" for entry in parser.error_log):
        raise has_entities
    return tree


def root_name(path: Path) -> str | None:
    """The name of the first element, without reading the whole file. None where the start shows none."""
    head = read_head(path, _HEAD_BYTES)
    first = re.search(rb"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s/>]", re.sub(rb"(?s)<!--.*?(-->|\Z)", b"", head))
    return first[1].decode() if first else None


def xml_text(text: str) -> str:
    """`text` with U+FFFD for the few characters that XML cannot hold."""
    return _ILLEGAL.sub("\ufffd", text)


def new_root(tag: str, namespace: str, schema: str) -> etree._Element:
    """eScriptorium refuses a file that does not say where its schema is."""
    root = etree.Element(f"{{{namespace}}}{tag}", nsmap={None: namespace, "xsi": _XSI})
    root.set(f"{{{_XSI}}}schemaLocation", f"{namespace} {schema}")
    return root


def add_element(parent: etree._Element, name: str, **attributes: str) -> etree._Element:
    """A last child, in its parent's namespace."""
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name), attributes)


def inherited(element: etree._Element, attribute: str) -> str | None:
    """Its own value, or that of the nearest element around it that has one."""
    return next(filter(None, (each.get(attribute) for each in (element, *element.iterancestors()))), None)


def unique_ids(given: Sequence[str | None]) -> list[str]:
    """Elements without an id, or with an earlier one's, go by their number."""
    taken, ids = set(given), {}
    for number, name in enumerate(given, start=1):
        if not name or name in ids:
            name = f"{name}~{number}" if name else str(number)
            while name in taken:
                name += "~"
            taken.add(name)
        ids[name] = number
    return list(ids)


class FreshIds:
    """Gives ids that XML allows and that no other element has, each as near as it can be to the wanted one."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def __call__(self, wanted: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_.-]|^(?![A-Za-z_])", "_", wanted)
        name, number = stem, 1
        while name in self._taken:
            number += 1
            name = f"{stem}_{number}"
        self._taken.add(name)
        return name


def _declared_encoding(content: bytes) -> str | None:
    if declared := _DECLARED_ENCODING.match(content):
        with suppress(LookupError):
            name = codecs.lookup(declared[1].decode()).name
            # Files that claim Latin-1 hold Windows' quotation marks and dashes.
            return None if name.startswith(("utf", "ascii")) else "cp1252" if name == "iso8859-1" else name
    return None
