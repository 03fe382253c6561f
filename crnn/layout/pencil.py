"""Writing that is so much fainter than the rest of its page that the network takes it for show-through."""

from collections.abc import Sequence

import cv2
import numpy as np

from crnn.layout.extents import LineExtent, outline_of, usual_height

_DARK = 0.45  # of full ink
_FAINTEST_EDGE = 0.03  # between neighbouring pixels, likewise
_LEAST_DENSITY = 0.1  # of edges, in a stretch of a line
_STRETCH = 3  # in line heights


def faint_writing(ink: np.ndarray, found: Sequence[LineExtent]) -> tuple[np.ndarray, np.ndarray] | None:
    """The part of the [H, W] page that has faint strokes between the `found` lines, darkened, with its corner."""
    height = max(round(usual_height(found)), 2)
    taken = cv2.dilate((np.abs(ink) > _DARK).astype(np.uint8), np.ones((7, 7), np.uint8))
    for extent in found:
        cv2.fillPoly(taken, [np.rint(outline_of(extent)).astype(np.int32)], (1,))
    rest = np.where(taken, np.float32(0), ink)
    edges = np.abs(np.diff(ink, axis=1, prepend=ink[:, :1])) * (1 - taken)  # blind to ruled lines
    grain = np.median(edges[::3, ::3][taken[::3, ::3] == 0]) if not taken[::3, ::3].all() else 1
    is_edge = edges > max(_FAINTEST_EDGE, 5 * grain)
    is_dense = cv2.blur(is_edge.astype(np.float32), (_STRETCH * height, height)) > _LEAST_DENSITY
    # Stains and the sheet's edges give patches that are smaller than a word.
    is_written = cv2.morphologyEx(is_dense.astype(np.uint8), cv2.MORPH_OPEN, np.ones((height // 2, 2 * height))) > 0
    if not (is_edge & is_written).any():
        return None
    left, top, width, rows = cv2.boundingRect(is_written.astype(np.uint8))
    corner = np.maximum((left - _STRETCH * height, top - height), 0)
    window = np.s_[corner[1] : top + rows + height, corner[0] : left + width + _STRETCH * height]
    strength = max(float(np.quantile(np.abs(rest[is_edge & is_written]), 0.9)), _FAINTEST_EDGE)
    return (rest[window] / np.float32(strength)).clip(-1, 1), corner
