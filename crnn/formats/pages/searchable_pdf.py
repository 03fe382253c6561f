"""A PDF of scans as they were, with invisible text over each word."""

import logging
import tempfile
import zlib
from collections.abc import Iterable
from contextlib import ExitStack
from io import BytesIO
from itertools import groupby
from pathlib import Path

import numpy as np
import pikepdf
from pikepdf import Dictionary, Name, Pdf
from PIL import Image

from crnn.errors import InputError
from crnn.formats.atomic import replacing
from crnn.formats.pages.page import Page
from crnn.formats.pages.pdf_text import TextLayer, matrix_operands
from crnn.imaging.frames import Frame
from crnn.imaging.pdf.pdf_pages import PdfPage, pdf_input
from crnn.imaging.sources import ImageFile

logger = logging.getLogger(__name__)

_USUAL_DPI = 300  # where a file states none, or a screen's
_LONGEST_SIDE_PT = 14_400  # that viewers show
_BYTES_IN_MEMORY = 20_000_000  # of images; beyond that they wait on disk
_COLOUR_SPACES = {"1": Name.DeviceGray, "L": Name.DeviceGray, "RGB": Name.DeviceRGB}


def write_searchable_pdf(pages: Iterable[tuple[ImageFile, Page]], path: Path) -> None:
    """A PDF's own pages are kept whole. An image that could not be read is left out."""
    with tempfile.TemporaryDirectory(prefix="crnn-") as scratch, ExitStack() as open_files:
        parts: list[Pdf] = []
        placed: list[tuple[Page, np.ndarray | None]] = []  # with the map from its pixels to the PDF's coordinates
        try:
            for original, run in groupby(pages, lambda pair: pair[0].path if isinstance(pair[0], PdfPage) else None):
                if original:
                    placed += [(page, _to_user_space(source, page)) for source, page in run]
                    content = pdf_input(original)
                    parts.append(
                        open_files.enter_context(Pdf.open(BytesIO(content) if isinstance(content, bytes) else content))
                    )
                else:
                    files = _image_files(
                        ((source, page) for source, page in run if not page.error), Path(scratch), placed
                    )
                    parts += [open_files.enter_context(Pdf.open(file)) for file in files]
            if parts:
                _save_with_text(parts, placed, path)
        except pikepdf.PdfError as error:
            raise InputError(f"Cannot write {path}, because a PDF among its scans is damaged: {error}") from None


def _to_user_space(source: ImageFile, page: Page) -> np.ndarray | None:
    return source.to_user_space() if isinstance(source, PdfPage) and not page.error else None


def _save_with_text(parts: list[Pdf], placed: list[tuple[Page, np.ndarray | None]], path: Path) -> None:
    """The first part is the document, so that one PDF keeps its bookmarks, its metadata and its restrictions."""
    document, layer = parts[0], TextLayer(parts[0])
    for part in parts[1:]:
        document.pages.extend(part.pages)
    if len(document.pages) != len(placed):
        raise InputError(f"Cannot write {path}, because a PDF among its scans has a damaged list of pages.")
    with_text = sum(bool(sheet.obj.get(Name.Resources, Dictionary()).get(Name.Font)) for sheet in document.pages)
    if with_text:
        logger.warning("%d pages of %s had text before. It stays, and a search finds both.", with_text, path)
    for sheet, (page, to_user_space) in zip(document.pages, placed, strict=True):
        if to_user_space is not None and page.text:
            layer.add(sheet, page, to_user_space)
    layer.finish()
    with replacing(path) as stream:
        document.save(
            stream, encryption=document.is_encrypted or None, stream_decode_level=pikepdf.StreamDecodeLevel.none
        )


def _image_files(pages: Iterable[tuple[ImageFile, Page]], folder: Path, placed: list) -> list[Path]:
    """PDFs of a few pages each, whose images are then read only as the whole is saved. Adds to `placed`."""
    files, document, held = [], Pdf.new(), 0

    def put_aside() -> None:
        files.append(folder / f"{len(placed)}.pdf")
        document.save(files[-1])
        document.close()

    for source, page in pages:
        to_user_space, size = _add_image_page(document, source)
        placed.append((page, to_user_space))
        if (held := held + size) > _BYTES_IN_MEMORY:
            put_aside()
            document, held = Pdf.new(), 0
    if len(document.pages):
        put_aside()
    return files


def _add_image_page(document: Pdf, source: ImageFile) -> tuple[np.ndarray, int]:
    """Returns the map from the upright image to the page, and the bytes added."""
    data, mode, frame, encoding = _encoded(source)
    width, height = frame.size
    scale = min(72 / (frame.dpi if frame.dpi > 96 else _USUAL_DPI), _LONGEST_SIDE_PT / max(width, height))
    to_user_space = np.array([[scale, 0, 0], [0, -scale, height * scale], [0, 0, 1]])
    across, down = frame.stored_size
    image = document.make_stream(
        data, Type=Name.XObject, Subtype=Name.Image, Width=across, Height=down, ColorSpace=_COLOUR_SPACES[mode],
        BitsPerComponent=1 if mode == "1" else 8, Filter=encoding,
    )  # fmt: skip
    from_unit_square = np.array([[across, 0, 0], [0, -down, down], [0, 0, 1]])
    drawing = f"q {matrix_operands(to_user_space @ frame.to_upright @ from_unit_square)} cm /Scan Do Q"
    sheet = Dictionary(
        Type=Name.Page,
        MediaBox=[0, 0, width * scale, height * scale],
        Resources=Dictionary(XObject=Dictionary(Scan=image)),
        Contents=document.make_stream(drawing.encode()),
    )
    document.pages.append(pikepdf.Page(document.make_indirect(sheet)))
    return to_user_space, len(data)


def _encoded(source: ImageFile) -> tuple[bytes, str, Frame, Name]:
    """A JPEG goes in byte for byte, and any other image without loss."""
    frame = source.frame() or Frame((0, 0))
    with source.open() as stream, Image.open(stream) as image:
        if image.format in ("JPEG", "MPO") and image.mode in _COLOUR_SPACES:
            stream.seek(0)
            return stream.read(), image.mode, frame, Name.DCTDecode
    picture = source.picture()
    return zlib.compress(picture.tobytes(), 4), picture.mode, Frame(picture.size, dpi=frame.dpi), Name.FlateDecode
