"""Any image as upright 8-bit grey pixels."""

import os
import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from crnn.errors import InputError

IMAGE_SUFFIXES = frozenset({".png", ".jpg", ".jpeg", ".jp2", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".pgm"})
MAX_IMAGE_PIXELS = 400_000_000  # an A1 sheet at 600 dpi has 280 million
# Named, because Pillow would otherwise hand some files to outside programs, whatever their suffix.
_FORMATS = ("PNG", "JPEG", "JPEG2000", "TIFF", "BMP", "WEBP", "GIF", "PPM")

# Pillow refuses at twice its limit, which by default is less than a large scan.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_IMAGE_PIXELS // 2)

ImageLike = str | os.PathLike[str] | Image.Image | np.ndarray


def read_grey(image: ImageLike) -> np.ndarray:
    """[H, W] uint8 from a path, a PIL image or an [H, W] or [H, W, channels] array."""
    if isinstance(image, np.ndarray):
        return _from_array(image)
    if isinstance(image, Image.Image):
        return _from_pillow(image)
    if isinstance(image, str | os.PathLike):
        return _from_file(Path(image))
    raise InputError(f"Expected a path, a PIL image or a NumPy array, not {type(image).__name__}.")


def _from_file(path: Path) -> np.ndarray:
    too_large = f"{path} has more than the limit of {MAX_IMAGE_PIXELS:,} pixels; scale it down"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about size, which we check, and about damaged EXIF tags
            # Given a name, Pillow maps an uncompressed TIFF into memory and scrambles it if it is rotated.
            with path.open("rb") as stream, Image.open(stream, formats=_FORMATS) as image:
                if image.width * image.height > MAX_IMAGE_PIXELS:
                    raise Image.DecompressionBombError
                return _from_pillow(image)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except Image.DecompressionBombError:
        raise InputError(too_large) from None
    except UnidentifiedImageError:
        cause = "an empty file" if path.stat().st_size == 0 else "not an image in a supported format"
        raise InputError(f"{path} is {cause}") from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None


def _from_pillow(image: Image.Image) -> np.ndarray:
    image = ImageOps.exif_transpose(image) or image
    if image.mode.startswith(("I", "F")):  # convert("L") would clip these
        return _from_array(np.asarray(image))
    if image.has_transparency_data:
        grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")), 2, 0)
        return _flattened(grey, alpha)
    return _from_array(np.asarray(image.getchannel("L") if image.mode == "LAB" else image.convert("L")))


def _from_array(array: np.ndarray) -> np.ndarray:
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    is_image = array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)
    if not is_image or array.size == 0 or array.dtype.kind not in "buif":
        raise InputError(f"a {array.dtype} array of shape {array.shape} is no [height, width(, channels)] image")
    if array.dtype != np.uint8:
        values = array.astype(np.float32)
        if not np.isfinite(values).all():
            raise InputError("the image holds NaN or infinite values")
        values -= min(values.min(), 0)
        # Scanners put 12 bits into 16-bit files, so the values tell the range and the type does not.
        white = next((top for top in (1, 255, 4095, 65535) if values.max() <= top), values.max())
        array = np.rint(values * (255 / white)).astype(np.uint8)
    return array if array.ndim == 2 else _from_pillow(Image.fromarray(array))


def _flattened(grey: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """Transparency may be the ink itself, the paper behind the ink, or the outside of a cut-out line."""
    if alpha.min() == alpha.max():
        return np.ascontiguousarray(grey)
    opaque = alpha > alpha.max() // 2
    mostly_opaque = opaque.mean() > 0.4
    if np.ptp(grey[opaque]) < 8:
        return np.ascontiguousarray(alpha) if opaque.mean() > 0.5 else 255 - alpha
    typical = float(np.median(grey[opaque]))
    is_cut_out = mostly_opaque or typical - np.percentile(grey[opaque], 2) > 127
    background = typical if is_cut_out else (255 if typical < 160 else 0)
    weight = alpha / np.float32(255)
    return np.rint(grey * weight + background * (1 - weight)).astype(np.uint8)
