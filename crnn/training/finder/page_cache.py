"""Training pages on disk, each scaled to one line height and with its lines, so that a scan is decoded once."""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path

import cv2
import numpy as np
import safetensors
import safetensors.numpy

import crnn
from crnn.batching.cache import source_digest
from crnn.corpora.pages.true_pages import read_true_page
from crnn.corpora.sample import Sample
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.layout.extents import LineExtent, extent_of, usual_height
from crnn.layout.scaling import resized

LINE_HEIGHT_PX = 32
SUFFIX = ".page"
_REVISION = 1  # raise it with any change to what the same page gives
_MOST_PIXELS = 16_000_000


@dataclass(frozen=True, eq=False)
class CachedPage:
    pixels: np.ndarray  # [H, W] uint8
    extents: list[LineExtent]
    line_height_px: float  # LINE_HEIGHT_PX, unless the page would be too large


def cached(page: Sample, folder: Path) -> Path:
    """The page's file, which is written if need be. Raises InputError for a page that cannot be trained on."""
    key = repr((crnn.__version__, _REVISION, source_digest(page, methodcaller("state"))))
    path = folder / (hashlib.blake2b(key.encode(), digest_size=16).hexdigest() + SUFFIX)
    with suppress(OSError, safetensors.SafetensorError), safetensors.safe_open(path, framework="numpy"):
        with suppress(PermissionError):  # another user's file
            os.utime(path)
        return path
    pixels, axes = read_true_page(page)
    extents = [extent for axis in axes if (extent := extent_of(axis))]
    if not extents:
        raise InputError("none of its lines runs from side to side; turn the page upright")
    small = resized(pixels, min(LINE_HEIGHT_PX / usual_height(extents), (_MOST_PIXELS / pixels.size) ** 0.5))
    extents = [extent.scaled(*np.divide(small.shape, pixels.shape)[::-1]) for extent in extents]
    tensors: dict[str, np.ndarray] = {
        "jpeg": cv2.imencode(".jpg", small, (cv2.IMWRITE_JPEG_QUALITY, 88))[1],
        "lines": np.array([np.hstack([extent.points, extent.reach]) for extent in extents], np.float32),
    }
    write_atomically(path, safetensors.numpy.save(tensors))
    return path


def load_page(path: Path) -> CachedPage:
    tensors = safetensors.numpy.load_file(path)
    extents = [LineExtent(line[:, :2], line[:, 2:]) for line in tensors["lines"]]
    pixels = cv2.imdecode(tensors["jpeg"], cv2.IMREAD_GRAYSCALE)
    assert pixels is not None
    return CachedPage(pixels, extents, usual_height(extents))
