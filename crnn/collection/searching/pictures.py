"""A hit as a strip of its page, with the word marked."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from crnn.collection.searching.finding import Hit
from crnn.collection.searching.sheets import sheets_in
from crnn.corpora.files import place_of
from crnn.errors import InputError
from crnn.evaluation.report.pictures import Picture, picture_of
from crnn.imaging.sources import ImageSource

_MARKER = np.array([1.0, 0.86, 0.42])
_CONTEXT = 9  # line heights on either side


def pictures_of(hits: Sequence[Hit], root: Path, of_lines: bool) -> dict[Hit, Picture]:
    """Each image is decoded once."""
    sheets, pictures = sheets_in(root, of_lines)[0], dict[Hit, Picture]()
    scans = {place_of(sheet.scan): sheet.scan for sheet in sheets if sheet.scan}
    lines = {line.id: line.source for sheet in sheets if not sheet.scan for line in sheet.lines}
    own: dict[ImageSource, list[Hit]] = defaultdict(list)
    for hit in hits:
        if hit.box and isinstance(
            source := lines.get(hit.id, scans.get((Path(hit.file or ""), hit.page))), ImageSource
        ):
            own[source].append(hit)
    for source, found in own.items():
        with suppress(InputError):  # its text is shown all the same
            pixels = source.grey()
            pictures |= {
                hit: picture_of(_marked(pixels, hit.box)) for hit in found if hit.box and hit.box[1] < len(pixels)
            }
    return pictures


def _marked(pixels: np.ndarray, box: tuple[int, int, int, int]) -> np.ndarray:
    left, top, right, bottom = box
    start = max(0, left - _CONTEXT * (bottom - top))
    grey = pixels[top : bottom + 1, start : right + _CONTEXT * (bottom - top)]
    strip = np.repeat(grey[..., None], 3, axis=2)  # [H, W, 3]
    strip[:, left - start : right - start] = strip[:, left - start : right - start] * _MARKER
    return strip
