"""Decoded images as upright 8-bit grey pixels."""

from importlib.util import find_spec

import numpy as np
from PIL import ExifTags, Image, ImageOps

from crnn.errors import InputError

# Pillow does not read these. They count as images so that they are named rather than passed over.
UNREADABLE_SUFFIXES = frozenset({".heic", ".heif", ".jxl", ".dng", ".cr2", ".cr3", ".nef", ".arw"})
IMAGE_SUFFIXES = UNREADABLE_SUFFIXES | {
    ".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".jp2", ".j2k", ".jpx", ".tif", ".tiff", ".bmp", ".webp", ".gif",
    ".pbm", ".pgm", ".ppm", ".pnm", ".avif",
}  # fmt: skip
MAX_IMAGE_PIXELS = 400_000_000  # an A1 sheet at 600 dpi has 280 million
MAX_SIDE_PX = 500_000
# Named, because Pillow would otherwise hand some files to outside programs, whatever their suffix.
FORMATS = ["PNG", "JPEG", "JPEG2000", "TIFF", "BMP", "WEBP", "GIF", "PPM"]
if find_spec("PIL.AvifImagePlugin"):  # from Pillow 11.3
    FORMATS.append("AVIF")

# Pillow refuses at twice its limit, which by default is less than a large scan.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_IMAGE_PIXELS // 2)


def grey_of(image: Image.Image) -> np.ndarray:
    image.load()  # Pillow turns a TIFF as it loads it, and then removes the tag
    if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:  # else it would only be copied
        image = ImageOps.exif_transpose(image) or image
    if image.mode.startswith(("I", "F")):  # convert("L") would clip these
        return grey_of_array(np.asarray(image))
    if image.has_transparency_data:
        grey, alpha = np.moveaxis(np.asarray(image.convert("RGBA").convert("LA")), 2, 0)
        return _flattened(grey, alpha)
    if image.mode != "L":
        image = image.getchannel("L") if image.mode == "LAB" else image.convert("L")
    return grey_of_array(np.asarray(image))


def plainest(image: Image.Image) -> Image.Image:
    """In the smallest of the modes 1, L and RGB that holds it."""
    if image.mode not in ("1", "L"):
        image = image.convert("RGB")
        colours = image.getcolors(256)
        if colours is None or any(len(set(colour)) > 1 for _, colour in colours):  # type: ignore[arg-type]
            return image
        image = image.getchannel(0)
    return image.convert("1") if image.mode == "L" and not any(image.histogram()[1:255]) else image


def grey_of_array(array: np.ndarray) -> np.ndarray:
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
    return array if array.ndim == 2 else grey_of(Image.fromarray(array))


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
