"""The pages of a PDF as images. pdfium is imported only when one is met."""

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from crnn import storage
from crnn.errors import InputError
from crnn.imaging.frames import Frame
from crnn.imaging.grey import plainest
from crnn.imaging.sources import ImageFile

MAX_PDF_PIXELS = 100_000_000  # a page that would have more is drawn smaller
_DPI_WITHOUT_A_SCAN = 300
_POINTS_PER_INCH = 72


@dataclass(frozen=True, slots=True)
class PdfPage(ImageFile):
    """It is drawn as a viewer would, at the resolution of its scan, so that masks, layers and rotation count."""

    number: int  # from 1

    def __str__(self) -> str:
        return f"{self.path}#{self.number}"

    def digest(self) -> Hashable:
        return ImageFile.digest(self), self.number

    def grey(self) -> np.ndarray:
        return np.asarray(self._drawn(grey=True))

    def picture(self) -> Image.Image:
        return plainest(self._drawn(grey=False))

    def frame(self) -> Frame | None:
        try:
            with self._page() as page:
                size = _size_px(page)
                return Frame(size, dpi=size[0] / page.get_width() * _POINTS_PER_INCH)
        except InputError:
            return None

    def to_user_space(self) -> np.ndarray:
        """[3, 3], from (x, y, 1) in the image to the PDF's own coordinates."""
        with self._page() as page:
            (left, bottom, right, top), turns, size = page.get_bbox(), page.get_rotation() // 90, _size_px(page)
        corners = np.roll([(left, top), (right, top), (right, bottom), (left, bottom)], turns, axis=0)  # as shown
        steps = (corners[[1, 3]] - corners[0]).T / size
        return np.vstack([np.column_stack([steps, corners[0]]), (0, 0, 1)])

    def _drawn(self, grey: bool) -> Image.Image:
        from pypdfium2 import PdfBitmap, raw

        with self._page() as page:
            size = _size_px(page)
            bitmap = PdfBitmap.new_native(*size, raw.FPDFBitmap_Gray if grey else raw.FPDFBitmap_BGR)
            bitmap.fill_rect((255, 255, 255, 255), 0, 0, *size)
            # Not `render`, which rounds the size up and so would resample a scan by a pixel.
            raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, *size, 0, raw.FPDF_RENDER_LIMITEDIMAGECACHE)
            return bitmap.to_pil()

    @contextmanager
    def _page(self) -> Iterator[Any]:
        # Opened anew for each page, since an open document keeps what it has read.
        with _document(self.path, str(self)) as document:
            yield document[self.number - 1]


def is_pdf(path: Path) -> bool:
    return path.suffix.lower() == ".pdf"


def pages_in_pdf(path: Path) -> list[PdfPage]:
    """Raises InputError for a file that is damaged or locked."""
    with _document(path, str(path)) as document:
        return [PdfPage(path, number + 1) for number in range(len(document))]


def pdf_input(path: Path) -> Path | bytes:
    """A PDF is read back and forth, which a member of a zip cannot be."""
    return path if path.is_file() else _member(path, storage.state(path))


@lru_cache(maxsize=1)
def _member(path: Path, _state: object) -> bytes:
    with storage.opened(path) as stream:
        return stream.read()


@contextmanager
def _document(path: Path, name: str) -> Iterator[Any]:
    import pypdfium2

    try:
        with pypdfium2.PdfDocument(pdf_input(path)) as document:
            yield document
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise InputError(f"{name} is encrypted; save a copy without its password") from None
        raise InputError(f"{name} is damaged or not a PDF; download or export it again") from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from None


def _size_px(page: Any) -> tuple[int, int]:
    """At the finest resolution among the images that cover a good part of the page."""
    from pypdfium2 import raw

    width, height = page.get_size()
    scales = []
    for image in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE]):
        area, holder = 1.0, image
        while holder is not None:
            a, b, c, d, *_ = holder.get_matrix().get()
            area, holder = area * abs(a * d - b * c), holder.container
        if area > 0.2 * width * height:
            scales.append(math.sqrt(math.prod(image.get_px_size()) / area))
    scale = min(max(scales, default=_DPI_WITHOUT_A_SCAN / _POINTS_PER_INCH), math.sqrt(MAX_PDF_PIXELS / width / height))
    return max(1, round(width * scale)), max(1, round(height * scale))
