"""Parsing XML from strangers: nothing is expanded and nothing is fetched."""

from pathlib import Path

from lxml import etree

from crnn.errors import InputError

MAX_XML_BYTES = 200_000_000


def parse_xml(path: Path) -> etree._ElementTree:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        if path.stat().st_size > MAX_XML_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_XML_BYTES // 10**6} MB for XML files.")
        tree = etree.fromstring(path.read_bytes(), parser).getroottree()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not well-formed XML: {error.msg}") from None
    # libxml2 expands entities in attributes whatever it is told.
    if tree.docinfo.internalDTD is not None and tree.docinfo.internalDTD.entities():
        raise InputError(f"{path} declares XML entities, which are never expanded. Export it without them.")
    return tree
