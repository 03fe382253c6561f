"""Drawing one of pdfium's pages, as finely as its sharpest part needs."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from PIL import Image

MAX_PDF_PIXELS = 100_000_000  # a page that would have more is drawn smaller
POINTS_PER_INCH = 72
_DPI_OF_STROKES = 300
_PIXELS_FOR_DETAIL = 20_000_000  # as far as strokes and small pictures may enlarge a scan: A4 at 450 dpi
_SHARE_OF_A_SCAN = 0.2  # of its page

PixelSize = tuple[int, int]


def drawn(page: Any, size: PixelSize, grey: bool) -> Image.Image:
    from pypdfium2 import PdfBitmap, raw

    bitmap = PdfBitmap.new_native(*size, raw.FPDFBitmap_Gray if grey else raw.FPDFBitmap_BGR)
    bitmap.fill_rect((255, 255, 255, 255), 0, 0, *size)
    # Not `render`, which rounds the size up and so would resample a scan by a pixel.
    arguments = (bitmap, page, 0, 0, *size, 0, raw.FPDF_RENDER_LIMITEDIMAGECACHE | raw.FPDF_ANNOT)
    raw.FPDF_RenderPageBitmap(*arguments)
    if page.formenv:
        raw.FPDF_FFLDraw(page.formenv, *arguments)
    return bitmap.to_pil()


def size_px(page: Any, masks: Mapping[PixelSize, PixelSize]) -> PixelSize:
    """`masks` has the size of an image's mask by the image's own, since a scanner may put the writing there."""
    from pypdfium2 import raw

    width, height = page.get_size()
    scans: list[float] = []  # in pixels for a point
    details = [_DPI_OF_STROKES / POINTS_PER_INCH] * _has_marks(page)
    for each in page.get_objects():
        if each.type == raw.FPDF_PAGEOBJ_IMAGE:
            sides = _sides_pt(each)
            if sides.min() > 0:
                pixels = np.maximum(own := each.get_px_size(), masks.get(own, own))
                (scans if sides.prod() > _SHARE_OF_A_SCAN * width * height else details).append(max(pixels / sides))
        elif each.type == raw.FPDF_PAGEOBJ_PATH or (each.type == raw.FPDF_PAGEOBJ_TEXT and is_painted(each)):
            details.append(_DPI_OF_STROKES / POINTS_PER_INCH)
    detail = min(max(details, default=0), math.sqrt(_PIXELS_FOR_DETAIL / width / height))
    scale = max(detail, max(scans, default=_DPI_OF_STROKES / POINTS_PER_INCH))
    scale = min(scale, math.sqrt(MAX_PDF_PIXELS / width / height))
    return max(1, round(width * scale)), max(1, round(height * scale))


def is_painted(text: Any) -> bool:
    """Of a text object. Programs that make scans searchable write text that is not."""
    from pypdfium2 import raw

    return raw.FPDFTextObj_GetTextRenderMode(text) != raw.FPDF_TEXTRENDERMODE_INVISIBLE


def mask_sizes(holder: Any) -> dict[PixelSize, PixelSize]:
    """Of the images in pikepdf's page."""
    import pikepdf

    sizes: dict[PixelSize, PixelSize] = {}
    for image in _xobjects(holder, set()):
        for mask in (image.get("/SMask"), image.get("/Mask")):
            if isinstance(mask, pikepdf.Stream):
                own, masks = ((int(each.get("/Width", 0)), int(each.get("/Height", 0))) for each in (image, mask))
                sizes[own] = max(masks, sizes.get(own, masks))
    return sizes


def _xobjects(holder: Any, seen: set[tuple[int, int]]) -> Iterator[Any]:
    import pikepdf

    for _, each in holder.get("/Resources", {}).get("/XObject", {}).items():
        if isinstance(each, pikepdf.Stream) and each.objgen not in seen:
            seen.add(each.objgen)
            yield each
            yield from _xobjects(each, seen)


def _sides_pt(image: Any) -> np.ndarray:
    """The lengths of its rows and of its columns on the page."""
    steps, holder = np.eye(2), image
    while holder is not None:
        steps, holder = steps @ np.reshape(holder.get_matrix().get()[:4], (2, 2)), holder.container
    return np.hypot(*steps.T)


def _has_marks(page: Any) -> bool:
    """Annotations and form fields, but for links."""
    from pypdfium2 import raw

    kinds = set()
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, index)
        kinds.add(raw.FPDFAnnot_GetSubtype(annotation))
        raw.FPDFPage_CloseAnnot(annotation)
    return bool(kinds - {raw.FPDF_ANNOT_LINK})
