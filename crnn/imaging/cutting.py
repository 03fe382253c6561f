"""Cutting a line out of its page."""

import math

import numpy as np

from crnn.errors import InputError
from crnn.imaging.lines import LineImage, Region


def cut_line(page: np.ndarray, region: Region) -> LineImage:
    """The part of the [H, W] page inside the region's box, which may reach over the page's edge."""
    assert region.box is not None
    left, top = (max(0, math.floor(edge)) for edge in region.box[:2])
    right, bottom = (max(0, math.ceil(edge)) for edge in region.box[2:])
    pixels = page[top:bottom, left:right]
    if pixels.size == 0:
        raise InputError(f"its box {region.box} is empty or outside the {page.shape[1]} x {page.shape[0]} page")
    return LineImage(pixels, np.array([[1.0, 0, left], [0, 1, top], [0, 0, 1]]))
