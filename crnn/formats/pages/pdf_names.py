"""What lets a PDF be cited: which scan each page is, and what has read it."""

from collections.abc import Sequence
from itertools import groupby

from pikepdf import Array, Dictionary, Name, OutlineItem, Pdf

import crnn
from crnn.formats.pages.page import Page
from crnn.formats.xml_files import xml_text
from crnn.imaging.sources import ImageFile


def name_the_scans(document: Pdf, pages: Sequence[tuple[ImageFile, Page]]) -> None:
    """A PDF of one file keeps its own labels. One of many gets a bookmark for each, above those that the first had."""
    if model := next((page.read_by for _, page in pages if page.read_by), None):
        document.docinfo[Name.Producer] = xml_text(f"crnn {crnn.__version__} with the model {model}")
    files = [list(run) for _, run in groupby(range(len(pages)), lambda at: pages[at][0].path)]
    if len(files) == 1:
        return
    labels, bookmarks = [], []
    for first, *others in files:
        name = xml_text(pages[first][1].image_name or pages[first][0].path.name)
        labels += [first, Dictionary(P=f"{name} p. ", S=Name.D) if others else Dictionary(P=name)]
        bookmarks.append(OutlineItem(name, first))
    document.Root.PageLabels = Dictionary(Nums=Array(labels))
    with document.open_outline() as outline:
        bookmarks[0].children += outline.root
        outline.root[:] = bookmarks
