"""The two frames of an image with an EXIF rotation: its pixels as stored, and upright."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import ExifTags, Image

from crnn.errors import InputError
from crnn.imaging.reading import _FORMATS, read_grey

# For each EXIF orientation: whether x and y swap, and then whether each of them is mirrored.
_TURNS = {
    2: (False, True, False), 3: (False, True, True), 4: (False, False, True), 5: (True, False, False),
    6: (True, True, False), 7: (True, True, True), 8: (True, False, True),
}  # fmt: skip


@dataclass(frozen=True)
class Frame:
    stored_size: tuple[int, int]  # width, height
    orientation: int

    @property
    def is_turned(self) -> bool:
        return self.orientation in _TURNS

    @property
    def size(self) -> tuple[int, int]:
        """Of the upright image."""
        return self.stored_size[::-1] if self.is_turned and _TURNS[self.orientation][0] else self.stored_size

    def upright(self, points: np.ndarray, page_size: tuple[float, float]) -> np.ndarray:
        """[N, 2] points on a stored page of `page_size`, as pixels of the upright image."""
        swaps, *mirrored = _TURNS[self.orientation]
        shares = (points / page_size)[:, ::-1] if swaps else points / page_size
        return np.where(mirrored, 1 - shares, shares) * self.size


def read_frame(path: Path) -> Frame | None:
    """From the header alone. None for a file that cannot be read, which decoding it will explain."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with Image.open(path, formats=_FORMATS) as image:
                # Pillow would decode a whole PNG to look for EXIF data behind the pixels.
                has_exif = image.format != "PNG" or "exif" in image.info
                orientation = image.getexif().get(ExifTags.Base.Orientation, 1) if has_exif else 1
                if image.format == "TIFF":  # whose `size` is upright in some versions of Pillow
                    tags = image.getexif()
                    return Frame((tags[ExifTags.Base.ImageWidth], tags[ExifTags.Base.ImageLength]), orientation)
                return Frame(image.size, orientation)
    except (OSError, ValueError, SyntaxError, EOFError, KeyError, Image.DecompressionBombError):
        return None


def ink_under(path: Path, *layouts: Sequence[np.ndarray]) -> list[float]:
    """For each list of [N, 2] outlines on the upright image, how much the pixels inside them vary."""
    try:
        page = read_grey(path)
    except InputError:
        return [0.0] * len(layouts)
    scale = min(1.0, 1000 / max(page.shape))
    small = cv2.resize(page, [max(1, round(side * scale)) for side in page.shape[::-1]], interpolation=cv2.INTER_AREA)
    strokes = cv2.morphologyEx(small, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    scores = []
    for outlines in layouts:
        inside = np.zeros_like(small)
        for outline in outlines:
            cv2.fillPoly(inside, [np.rint(np.clip(outline * scale, -1000, 2000)).astype(np.int32)], (1,))
        scores.append(cv2.mean(strokes, inside)[0])
    return scores
