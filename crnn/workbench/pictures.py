"""Scans as the browser gets them."""

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from io import BytesIO

import cv2
import numpy as np
from PIL import Image

from crnn.imaging.frames import Frame, mapped
from crnn.imaging.lines import Region
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.sources import ImageFile

_LONGEST_SIDE_PX, _MOST_PIXELS_IN_COLOUR = 3600, 25_000_000  # a larger scan decodes far faster in grey
_LINE_HEIGHT_PX, _LINE_WIDTH_PX = 260, 2600  # at most
_INK, _PAPER, _MOST_GAIN = 40, 238, 3.0
_MARGIN, _PALENESS = 0.15, 0.55  # of what lies around a line

using_pdfium = threading.Lock()  # it bears one thread only


def grey_of(image: ImageFile) -> tuple[np.ndarray, Frame | None]:
    return _decoded(image, image.state())


@lru_cache(maxsize=3)
def _decoded(image: ImageFile, _state: object) -> tuple[np.ndarray, Frame | None]:
    with _turn_for(image):
        return image.grey(), image.frame()


def _turn_for(image: ImageFile) -> AbstractContextManager[object]:
    return using_pdfium if isinstance(image, PdfPage) else nullcontext()


def page_jpeg(image: ImageFile) -> bytes:
    pixels = grey_of(image)[0]
    if pixels.size <= _MOST_PIXELS_IN_COLOUR:
        with _turn_for(image):
            pixels = np.asarray(image.picture().convert("RGB"))
    return _jpeg(_at_most(pixels, _LONGEST_SIDE_PX, _LONGEST_SIDE_PX))


def line_jpeg(image: ImageFile, line: Region | None) -> bytes:
    """A whole image, or a line on it, which is levelled and has its surroundings paler."""
    pixels = grey_of(image)[0]
    if line is not None and line.baseline is not None and line.polygon is not None:
        angle = np.arctan2(*(line.baseline[-1] - line.baseline[0])[::-1])
        level = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
        outline = mapped(line.polygon, level)
        margin = _MARGIN * np.ptp(outline[:, 1])
        level[:2, 2] = margin - outline.min(axis=0)
        size = np.clip(np.ptp(outline, axis=0) + 2 * margin, 1, max(pixels.shape) * 1.5).astype(int).tolist()
        pixels = cv2.warpAffine(pixels, level[:2], size, borderMode=cv2.BORDER_REPLICATE)
        inside = cv2.fillPoly(np.zeros_like(pixels), [mapped(line.polygon, level).round().astype(np.int32)], 255)
        outside = 1 - cv2.blur(inside, (1 + int(margin),) * 2) / np.float32(255)
        pixels = (pixels + (np.median(pixels[::4, ::4]) - pixels) * outside * _PALENESS).astype(np.uint8)
    pixels = _at_most(pixels, _LINE_WIDTH_PX, _LINE_HEIGHT_PX)
    ink, paper = np.quantile(pixels, (0.005, 0.6))  # pencil gets as dark as ink
    gain = min(_MOST_GAIN, max(1.0, (_PAPER - _INK) / max(paper - ink, 1)))
    return _jpeg(np.clip((pixels - paper) * gain + _PAPER, 0, 255).astype(np.uint8) if paper > 100 else pixels)


def _at_most(pixels: np.ndarray, width: int, height: int) -> np.ndarray:
    scale = min(1, width / pixels.shape[1], height / len(pixels))
    return cv2.resize(
        pixels,
        (max(1, round(pixels.shape[1] * scale)), max(1, round(len(pixels) * scale))),
        interpolation=cv2.INTER_AREA,
    )


def _jpeg(pixels: np.ndarray) -> bytes:
    Image.fromarray(pixels).save(stream := BytesIO(), "JPEG", quality=85)
    return stream.getvalue()
