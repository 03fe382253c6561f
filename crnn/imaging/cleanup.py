"""Binary ink, and its repair. Pixels are [H, W] uint8 with background 0."""

import cv2
import numpy as np


def ink_mask(pixels: np.ndarray) -> np.ndarray:
    """[H, W] uint8, 1 on ink. Otsu's threshold also finds pale ink, and ink on grey paper."""
    if pixels.min() == pixels.max():
        return np.zeros_like(pixels)
    return cv2.threshold(np.ascontiguousarray(pixels), 0, 1, cv2.THRESH_OTSU)[1]


def close_gaps(pixels: np.ndarray) -> np.ndarray:
    """Fill horizontal and vertical gaps of one pixel."""
    padded = np.pad(pixels, 1)
    across = np.minimum(padded[1:-1, :-2], padded[1:-1, 2:])
    down = np.minimum(padded[:-2, 1:-1], padded[2:, 1:-1])
    return np.maximum(pixels, np.maximum(across, down))


def drop_specks(pixels: np.ndarray, perimeter_px: int) -> np.ndarray:
    """Erase each piece of ink whose bounding box has a perimeter below `perimeter_px`, with its grey fringe."""
    mask = ink_mask(pixels)
    _, pieces, boxes, _ = cv2.connectedComponentsWithStats(mask, connectivity=8)
    is_small = 2 * (boxes[:, cv2.CC_STAT_WIDTH] + boxes[:, cv2.CC_STAT_HEIGHT]) < perimeter_px
    specks = mask * is_small[pieces.astype(np.intp, copy=False)]
    erased = cv2.dilate(specks, np.ones((3, 3), np.uint8)) > mask - specks
    return np.where(erased, np.uint8(0), pixels)
