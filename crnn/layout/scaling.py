"""A page as the network sees it."""

import cv2
import numpy as np

_LEAST_CONTRAST = 64  # grey levels; a blank page's grain must not be raised to ink


def resized(grey: np.ndarray, scale: float) -> np.ndarray:
    size = max(1, round(grey.shape[1] * scale)), max(1, round(grey.shape[0] * scale))
    while min(grey.shape[1] / size[0], grey.shape[0] / size[1]) > 3:  # halving has a far quicker path
        grey = cv2.resize(grey, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(grey, size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR)


def as_ink(grey: np.ndarray) -> np.ndarray:
    """[H, W] float32: how much darker than the paper around it each pixel is, about 1 for full ink.

    Shadows, stains and the dark ground around a sheet all count as paper. Light writing on a dark ground is negative.
    """
    small = cv2.resize(grey, (-(-grey.shape[1] // 8), -(-grey.shape[0] // 8)), interpolation=cv2.INTER_AREA)
    paper = cv2.resize(cv2.medianBlur(small, 9), grey.shape[::-1], interpolation=cv2.INTER_LINEAR)
    ink = paper.astype(np.float32) - grey
    return ink / np.float32(max(np.quantile(np.abs(ink[::3, ::3]), 0.99), _LEAST_CONTRAST))
