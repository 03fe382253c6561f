"""The outlines of an image's ink, as if a pen had traced them."""

import cv2
import numpy as np
from contourpy import contour_generator

_BLUR_PX = 0.7
_LEVEL = 0.4  # of the darkest ink; at a half, blurring would break hairlines
_SPECK_PX = 4.0  # square pixels
_MARGIN_PX = 4


def trace_outlines(pixels: np.ndarray) -> list[np.ndarray]:
    """Closed curves [N, (x, y)] around the ink of `pixels` [H, W], whose background is 0. y is 0 at the bottom.

    Outer borders run anticlockwise and holes clockwise. Each starts and ends at its leftmost point, the lowest of
    them if there are several, and they come from left to right. Specks are left out, unless they are all there is.
    """
    upright = np.pad(pixels[::-1].astype(np.float64), _MARGIN_PX)
    blurred = cv2.GaussianBlur(upright, (0, 0), _BLUR_PX)
    if not blurred.any():
        return []
    # contourpy keeps the higher ground on the left.
    found = contour_generator(z=blurred, line_type="Separate").lines(_LEVEL * blurred.max())
    loops = [np.asarray(loop)[:-1] + 0.5 - _MARGIN_PX for loop in found]
    outlines = []
    for loop in [loop for loop in loops if cv2.contourArea(loop.astype(np.float32)) >= _SPECK_PX] or loops:
        first = np.lexsort((loop[:, 1], loop[:, 0].round(1)))[0]
        outlines.append(loop[np.arange(first, first + len(loop) + 1) % len(loop)])
    return sorted(outlines, key=lambda outline: tuple(outline[0]))
