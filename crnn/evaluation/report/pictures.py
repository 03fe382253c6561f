"""Handwriting as pictures small enough to embed."""

from base64 import b64encode
from dataclasses import dataclass
from io import BytesIO

import numpy as np
from PIL import Image, ImageDraw

from crnn.imaging.lines import PenTrace

_HEIGHT_PX = 96  # shown at two thirds of it, for dense screens
_MAX_WIDTH_PX = 1600
_MAX_BYTES = 20_000  # a page has at most 100 pictures


@dataclass(frozen=True)
class Picture:
    uri: str
    width: int  # as shown
    height: int


def picture_of(source: np.ndarray | PenTrace) -> Picture:
    image = _drawn(source) if isinstance(source, PenTrace) else Image.fromarray(source)
    scale = min(_HEIGHT_PX / image.height, _MAX_WIDTH_PX / image.width)
    width, height = image.width * scale, image.height * scale
    while True:
        encoded = BytesIO()
        size = (max(1, round(image.width * scale)), max(1, round(image.height * scale)))
        image.resize(size, Image.Resampling.BICUBIC).save(encoded, "WEBP", quality=55, method=2)
        if encoded.tell() <= _MAX_BYTES:
            return Picture(_uri(encoded), max(1, round(width * 2 / 3)), max(1, round(height * 2 / 3)))
        scale *= 0.95 * (_MAX_BYTES / encoded.tell()) ** 0.5


def page_uri(pixels: np.ndarray) -> str:
    encoded = BytesIO()
    Image.fromarray(pixels).save(encoded, "WEBP", quality=65, method=2)
    return _uri(encoded)


def _uri(webp: BytesIO) -> str:
    return f"data:image/webp;base64,{b64encode(webp.getvalue()).decode()}"


def _drawn(trace: PenTrace) -> Image.Image:
    height, margin = 2 * _HEIGHT_PX, 16  # twice the size, to be smoothed by scaling
    points = np.concatenate([np.empty((0, 2)), *trace.strokes])
    if not len(points):
        return Image.new("L", (height, height), 255)
    across, down = np.ptp(points, axis=0)
    scale = (height - 2 * margin) / (max(down, across / 16) or 1)
    top_left = np.array([points[:, 0].min(), points[:, 1].max()])
    image = Image.new("L", (round(across * scale) + 2 * margin, height), 255)
    pen = ImageDraw.Draw(image)
    for stroke in filter(len, trace.strokes):
        path = (stroke - top_left) * (scale, -scale) + margin  # a pen's y points up
        pen.line(path.ravel().tolist(), fill=0, width=6, joint="curve")
        x, y = path[0]
        pen.ellipse((x - 8, y - 8, x + 8, y + 8), fill=0)  # where the stroke starts
    return image
