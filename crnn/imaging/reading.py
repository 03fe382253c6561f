"""Any image that a program holds or names, as grey pixels."""

import os
from pathlib import Path

import numpy as np
from PIL import Image

from crnn.errors import InputError
from crnn.imaging.grey import grey_of, grey_of_array
from crnn.imaging.sources import ImageFile

ImageLike = str | os.PathLike[str] | Image.Image | np.ndarray


def read_grey(image: ImageLike) -> np.ndarray:
    """[H, W] uint8 from a path, a PIL image or an [H, W] or [H, W, channels] array."""
    if isinstance(image, np.ndarray):
        return grey_of_array(image)
    if isinstance(image, Image.Image):
        return grey_of(image)
    if isinstance(image, str | os.PathLike):
        return ImageFile(Path(image)).grey()
    raise InputError(f"Expected a path, a PIL image or a NumPy array, not {type(image).__name__}.")
