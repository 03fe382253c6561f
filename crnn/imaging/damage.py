"""Damage that decoders pass over in silence, filling the rest of the image with grey."""

import re

import numpy as np

# Of libjpeg's complaints, those that cost pixels. Odd headers do not, nor the few spare bytes that cameras leave.
_LOSSES = re.compile(r"(?i)premature end|bad (huffman|arithmetic) code|instead of RST|not a JPEG|\d{4} extraneous")
_END_OF_IMAGE = b"\xff\xd9"
_MOST_TRAILING_BYTES = 65_536
_FILLING = 128


def checked_jpeg(data: bytes) -> tuple[np.ndarray | None, bool]:
    """Its [H, W] grey pixels as they are stored, unless libjpeg has any complaint; and whether some are lost."""
    import simplejpeg  # single lines do without it

    try:
        if simplejpeg.decode_jpeg_header(data)[2] in ("CMYK", "YCCK"):
            simplejpeg.decode_jpeg(data, "CMYK")
            return None, False
        return simplejpeg.decode_jpeg(data, "GRAY")[..., 0], False
    except ValueError as error:
        return None, bool(_LOSSES.search(str(error)))


def is_cut_short(data: bytes) -> bool:
    """Of a JPEG or a JPEG 2000."""
    return _END_OF_IMAGE not in data[max(len(data) // 2, len(data) - _MOST_TRAILING_BYTES) :]


def has_filling(grey: np.ndarray) -> bool:
    """Whether a page shows a patch of the even grey that libjpeg puts where data is missing."""
    is_filled = grey[::4, ::4] == _FILLING
    return bool(np.any(is_filled[1:, 2:] & is_filled[:-1, 1:-1] & is_filled[1:, :-2] & is_filled[:-1, :-2]))
