"""Lines that another program has cut from their page, with black outside their outline."""

import cv2
import numpy as np

_BLACK = 16  # JPEG leaves it above 0
_LEAST_HEIGHT_PX = 16


def without_black_outside(grey: np.ndarray) -> np.ndarray:
    """[H, W] pixels with paper in place of the black. Any other image, such as light ink on black, is unchanged."""
    height, width = grey.shape
    edge = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    if height < _LEAST_HEIGHT_PX or width < height or np.mean(edge <= _BLACK) < 0.2:
        return grey
    lit = (grey > 2 * _BLACK).astype(np.uint8)
    reach = np.ones((height // 5 | 1,) * 2, np.uint8)
    # Strokes that touch the outline belong to the inside, and so does all between its top and its bottom.
    closed = cv2.morphologyEx(lit, cv2.MORPH_CLOSE, reach[:1]) > 0
    inside = np.logical_or.accumulate(closed) & np.logical_or.accumulate(closed[::-1])[::-1]
    if inside.mean() < 0.2 or inside.any(axis=0).mean() < 0.5:
        return grey
    # Paper is one solid sheet, and strokes are thin.
    solid = cv2.morphologyEx(lit, cv2.MORPH_OPEN, reach[: height // 8 | 1])
    if lit[inside].mean() < 0.65 or solid[inside].mean() < 0.5:
        return grey
    core = cv2.erode(inside.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0  # without the outline's blur
    if not core.any():
        return grey
    darkest, paper, lightest = np.percentile(grey[core], [1, 50, 99])
    if paper - darkest <= lightest - paper:  # its ink is not dark
        return grey
    is_black = (grey <= _BLACK).astype(np.uint8)
    _, patches = cv2.connectedComponents(is_black)
    is_outside = np.isin(patches, patches[~inside & (is_black > 0)])
    # Where ink is never quite black, what is black and joins the outside is a notch in the outline.
    if is_black[core & ~is_outside].sum() < 0.05 * np.sum(grey[core & ~is_outside] < paper / 2):
        core &= cv2.dilate(is_outside.astype(np.uint8), np.ones((5, 5), np.uint8)) == 0
    return np.where(core, grey, np.uint8(paper))
