"""The real pages of an image file that holds several images."""

import math
import os
import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from PIL import Image

from crnn.errors import InputError
from crnn.imaging.sources import DECODING_ERRORS, ImageFile, TiffPage

_MAY_HOLD_SEVERAL = (".tif", ".tiff", ".gif", ".webp", ".avif")
_NEW_SUBFILE_TYPE, _THUMBNAIL_OR_MASK = 254, 0b101
_OLD_SUBFILE_TYPE, _REDUCED = 255, 2
_BIG_TIFF = 43  # its version
_LEAST_REDUCTION = 1.3
_COMPARED_PX = 800  # along the longer side
_ALIKE = 0.8  # the correlation of one page's strokes in two sizes

Size = tuple[int, int]


def images_in(path: Path) -> list[ImageFile]:
    """As `pages_in_image`, but a file is opened only if its name suggests several, since lines come by the 100,000."""
    return pages_in_image(path) if path.suffix.lower() in _MAY_HOLD_SEVERAL else [ImageFile(path)]


def pages_in_image(path: Path) -> list[ImageFile]:
    """Without thumbnails and the levels of a pyramid; for a single page, just the file.

    Where the file breaks off, one more page stands for the rest, and is named when it is read.
    """
    whole = ImageFile(path)
    try:
        with whole.opened_image() as image:
            sizes = dict(_sizes(image))
    except InputError:
        return [whole]  # named when it is read in earnest
    positions: list[int] = []
    for position in sizes:
        if positions and _is_one_page(path, {at: sizes[at] for at in (positions[-1], position)}):
            positions[-1] = max(positions[-1], position, key=sizes.__getitem__)
        else:
            positions.append(position)
    if positions in ([], [0]):
        return [whole]
    return [TiffPage(path, number, position) for number, position in enumerate(positions, start=1)]


def _sizes(image: Image.Image) -> Iterator[tuple[int, Size]]:
    """By position, but for the images that are marked as no page. A camera's further JPEGs are its previews."""
    for position in count() if image.format != "MPO" else [0]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                image.seek(position)
        except DECODING_ERRORS as error:
            if not isinstance(error, EOFError) or (image.format == "TIFF" and _link(image).strip(b"\0")):
                yield position, (0, 0)
            return
        if image.format == "TIFF" and len(_link(image)) < 4:  # it would decode as black
            yield position + 1, (0, 0)
            return
        tags = getattr(image, "tag_v2", {})
        if not (tags.get(_NEW_SUBFILE_TYPE, 0) & _THUMBNAIL_OR_MASK or tags.get(_OLD_SUBFILE_TYPE) == _REDUCED):
            yield position, image.size


def _link(tiff: Any) -> bytes:
    """The end of the present directory, which points to the next. Pillow stops in silence where it cannot get there."""
    tiff.fp.seek(0)
    head = tiff.fp.read(4)
    count_bytes, entry_bytes, link_bytes = (8, 20, 8) if _BIG_TIFF in head[2:] else (2, 12, 4)
    tiff.fp.seek(tiff.tag_v2.offset)
    entries = int.from_bytes(tiff.fp.read(count_bytes), "little" if head.startswith(b"II") else "big")
    tiff.fp.seek(entries * entry_bytes, os.SEEK_CUR)
    return tiff.fp.read(link_bytes)


def _is_one_page(path: Path, sizes: dict[int, Size]) -> bool:
    """Whether the two images have one shape and show the same strokes."""
    (width, height), (full_width, full_height) = sorted(sizes.values())
    if not width or full_width < _LEAST_REDUCTION * width:
        return False
    if abs(width * full_height / full_width - height) > 1 + max(height / width, 0.01 * height):
        return False
    scale = min(_COMPARED_PX / max(width, height), 1)
    size = math.ceil(scale * width), math.ceil(scale * height)
    try:
        one, other = (_strokes(TiffPage(path, 1, position).grey(), size) for position in sizes)
    except InputError:
        return False
    return bool(np.vdot(one, other) >= _ALIKE * np.linalg.norm(one) * np.linalg.norm(other))


def _strokes(grey: np.ndarray, size: Size) -> np.ndarray:
    small = cv2.resize(grey, size, interpolation=cv2.INTER_AREA).astype(np.float32)
    return cv2.GaussianBlur(small, (0, 0), 1.2) - cv2.GaussianBlur(small, (0, 0), 4)
