"""A PDF of scans as they were, with invisible text on each word."""

import logging
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
import pikepdf
from pikepdf import Pdf

from crnn.errors import InputError
from crnn.formats.atomic import replacing
from crnn.formats.pages.page import Page
from crnn.formats.pages.pdf_images import add_image_page
from crnn.formats.pages.pdf_joining import joined
from crnn.formats.pages.pdf_names import name_the_scans
from crnn.formats.pages.pdf_old_text import remove_invisible_text
from crnn.formats.pages.pdf_text import TextLayer
from crnn.imaging.pdf.opening import open_pdf
from crnn.imaging.pdf.own_text import OwnText
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.sources import ImageFile

logger = logging.getLogger(__name__)

_BYTES_IN_MEMORY = 20_000_000  # of images; beyond that they wait on disk
_NO_TEXT = OwnText("none", np.empty((0, 4)))


@dataclass(frozen=True, eq=False)
class _Placed:
    source: ImageFile
    page: Page
    to_user_space: np.ndarray  # [3, 3] from its pixels
    own_text: OwnText = _NO_TEXT


def write_searchable_pdf(pages: Iterable[tuple[ImageFile, Page]], path: Path, name: Path | None = None) -> None:
    """A PDF's own pages are kept whole. An image that could not be read is left out. Messages call the file `name`."""
    name = name or path
    with tempfile.TemporaryDirectory(prefix="crnn-") as folder:
        scratch, parts = Path(folder), []
        placed: list[_Placed] = []
        try:
            for original, run in groupby(pages, lambda pair: pair[0].path if isinstance(pair[0], PdfPage) else None):
                if original:
                    own = [_on_its_page(source, page) for source, page in run]
                    parts.append(_copyable(original, len(own), scratch / f"whole-{len(placed)}.pdf"))
                    placed += own
                else:
                    parts += _image_files(((source, page) for source, page in run if not page.error), scratch, placed)
            if parts:
                with joined(parts, scratch) as whole:
                    _add_text(whole.document, placed, name)
                    name_the_scans(whole.document, [(each.source, each.page) for each in placed])
                    with replacing(path) as stream:
                        whole.save(stream)
        except pikepdf.PdfError as error:
            raise InputError(f"Cannot write {name}, because a PDF among its scans is damaged: {error}") from None


def _on_its_page(source: ImageFile, page: Page) -> _Placed:
    assert isinstance(source, PdfPage)
    return (
        _Placed(source, page, source.to_user_space(), source.own_text())
        if page.text
        else _Placed(source, page, np.eye(3))
    )


def _copyable(original: Path, page_count: int, spare: Path) -> Path:
    """A viewer bears more damage than pikepdf does. Such a file is first written anew by pdfium."""
    import pypdfium2

    with open_pdf(original, str(original)) as document:
        try:
            if len(document.objects.pages) == page_count:
                return original
        except (pikepdf.PdfError, pikepdf.PasswordError):
            pass
        logger.warning("%s is damaged, so only its pages are copied, without bookmarks or restrictions.", original)
        with pypdfium2.PdfDocument.new() as copy:
            for index in range(page_count):
                try:
                    copy.import_pages(document.drawn, [index])
                except pypdfium2.PdfiumError:  # it has been named, and the others keep their numbers
                    copy.new_page(595, 842)
            copy.save(spare)
    return spare


def _add_text(document: Pdf, placed: list[_Placed], path: Path) -> None:
    layer, replaced = TextLayer(document), 0
    for number, (sheet, each) in enumerate(zip(document.pages, placed, strict=True), start=1):
        if each.page.text:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error", UserWarning)  # a drawing that parses only in part is not rewritten
                    replaced += remove_invisible_text(document, sheet, each.own_text.hidden)
            except (pikepdf.PdfError, UserWarning, TypeError, ValueError):
                logger.warning("Page %d of %s is damaged, so any text that it had stays beside the new.", number, path)
            layer.add(sheet, each.page, each.to_user_space, each.own_text.letters)
    layer.finish()
    if replaced:
        logger.info("In %s, the new text replaces the invisible text that %d of the pages had.", path, replaced)


def _image_files(pages: Iterable[tuple[ImageFile, Page]], folder: Path, placed: list[_Placed]) -> Iterator[Path]:
    """PDFs of a few pages each. Adds to `placed`."""
    remaining = iter(pages)
    while True:
        with Pdf.new() as document:
            held = 0
            for source, page in remaining:
                to_user_space, size = add_image_page(document, source)
                placed.append(_Placed(source, page, to_user_space))
                if (held := held + size) > _BYTES_IN_MEMORY:
                    break
            if not held:
                return
            document.save(path := folder / f"images-{len(placed)}.pdf")
        yield path
