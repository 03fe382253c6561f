"""The pages of a PDF as images."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from crnn.errors import InputError
from crnn.imaging.damage import checked_jpeg, has_filling, is_cut_short
from crnn.imaging.frames import Frame
from crnn.imaging.grey import plainest
from crnn.imaging.pdf.drawing import POINTS_PER_INCH, PixelSize, drawn, mask_sizes, size_px
from crnn.imaging.pdf.opening import OpenPdf, open_pdf
from crnn.imaging.pdf.own_text import OwnText, own_text
from crnn.imaging.sources import ImageFile

_DEPTHS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 40, 48, 64)  # bits in a pixel
_PADDING_BYTES = 16


@dataclass(frozen=True, slots=True)
class PdfPage(ImageFile):
    """It is drawn as a viewer would, so that masks, layers, annotations, form fields and rotation count."""

    number: int  # from 1

    def __str__(self) -> str:
        return f"{self.path}#{self.number}"

    def digest(self) -> Hashable:
        return ImageFile.digest(self), self.number

    def grey(self) -> np.ndarray:
        with self._page() as (page, size):
            return np.asarray(drawn(page, size, grey=True))

    def picture(self) -> Image.Image:
        with self._page() as (page, size):
            return plainest(drawn(page, size, grey=False))

    def frame(self) -> Frame | None:
        try:
            with self._page() as (page, size):
                return Frame(size, dpi=size[0] / page.get_width() * POINTS_PER_INCH)
        except InputError:
            return None

    def checked_grey(self) -> tuple[np.ndarray, bool]:
        from pypdfium2 import raw

        with self._page() as (page, size):
            grey = np.asarray(drawn(page, size, grey=True))
            return grey, any(_is_damaged(image, grey) for image in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]))

    def own_text(self) -> OwnText:
        with self._page() as (page, _):
            return own_text(page)

    def to_user_space(self) -> np.ndarray:
        """[3, 3], from (x, y, 1) in the image to the PDF's own coordinates."""
        with self._page() as (page, size):
            (left, bottom, right, top), turns = page.get_bbox(), page.get_rotation() // 90
        corners = np.roll([(left, top), (right, top), (right, bottom), (left, bottom)], turns, axis=0)  # as shown
        steps = (corners[[1, 3]] - corners[0]).T / size
        return np.vstack([np.column_stack([steps, corners[0]]), (0, 0, 1)])

    @contextmanager
    def _page(self) -> Iterator[tuple[Any, PixelSize]]:
        with open_pdf(self.path, str(self), self.number) as document, document.page(self.number) as page:
            if not min(page.get_size()) > 0:
                raise InputError(f"{self} has no area; export it again")
            yield page, size_px(page, self._mask_sizes(document))

    def _mask_sizes(self, document: OpenPdf) -> dict[PixelSize, PixelSize]:
        import pikepdf

        try:
            return mask_sizes(document.objects.pages[self.number - 1].obj)
        except (pikepdf.PdfError, pikepdf.PasswordError, LookupError, TypeError, ValueError):
            return {}  # pdfium bears more damage, and draws the page all the same


def is_pdf(path: Path) -> bool:
    return path.suffix.lower() == ".pdf"


def pages_in_pdf(path: Path) -> list[PdfPage]:
    """Raises InputError for a file that is damaged or locked."""
    with open_pdf(path, str(path)) as document:
        return [PdfPage(path, number + 1) for number in range(len(document.drawn))]


def _is_damaged(image: Any, page: np.ndarray) -> bool:
    """pdfium draws what it can of an image, and says nothing."""
    coding = next(iter(image.get_filters(skip_simple=True)), None)
    data = bytes(image.get_data(decode_simple=True))
    if coding in ("DCTDecode", "DCT"):
        # Decoding it again takes a while, so only on suspicion.
        return (is_cut_short(data) or has_filling(page)) and checked_jpeg(data)[1]
    if coding == "JPXDecode":
        return is_cut_short(data)
    if coding is not None:  # the fax codings show no end
        return not data
    # pdfium does not tell the stored depth, so the length need only fit one of them.
    width, height = image.get_px_size()
    rows_of = {-(-width * bits // 8) for bits in _DEPTHS}
    return not any(0 <= len(data) - height * row_bytes <= max(row_bytes, _PADDING_BYTES) for row_bytes in rows_of)
