"""Squared paper, whose rules a recogniser would take for letters."""

from collections.abc import Sequence

import cv2
import numpy as np

from crnn.layout.extents import LineExtent, usual_height
from crnn.layout.scaling import resized

_RULE_LENGTH = 2.5  # in line heights; no letter has a straight stroke as long
_RULE_WIDTH = 0.14
_NARROWEST_SQUARE, _WIDEST_SQUARE = 0.25, 3.0
_FEWEST_SQUARES, _SHARE_IN_SQUARES = 8, 0.35  # along the lines
_FAINTEST_RULE = 0.12  # of the ink's contrast. A fainter one does no harm.
_LINES_LOOKED_AT = 8
_HEIGHT_TO_CLEAN_PX = 48


def is_squared(ink: np.ndarray, extents: Sequence[LineExtent]) -> bool:
    """Whether rules cross the lines at even steps. `ink` is the [H, W] page in the lines' coordinates."""
    height, steps, length = usual_height(extents), [], 0
    for extent in sorted(extents, key=lambda each: -each.length)[:_LINES_LOOKED_AT]:
        first, last = extent.points[[0, -1]]
        along = (last - first) / np.hypot(*(last - first))
        down, size = np.array([-along[1], along[0]]), (round(extent.length + 6 * height), round(3 * height))
        to_page = np.column_stack([along, down, first - 3 * height * along - 1.8 * height * down])
        strip = cv2.warpAffine(ink, to_page, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        columns = np.sort(cv2.dilate(strip, np.ones((1, 3), np.uint8)), axis=0)[size[1] // 10]
        is_rule = columns - np.quantile(columns, 0.25) > _FAINTEST_RULE * np.quantile(strip[::2, ::2], 0.99)
        steps.append(np.diff(np.flatnonzero(is_rule[1:] & ~is_rule[:-1])))
        length += size[0]
    squares = np.concatenate(steps)
    squares = squares[(squares > _NARROWEST_SQUARE * height) & (squares < _WIDEST_SQUARE * height)]
    if len(squares) < _FEWEST_SQUARES:
        return False
    # The upright strokes of a close hand also line up, but not at even steps.
    side = np.median(squares)
    return bool(squares[np.abs(squares - side) < 1 + 0.05 * side].sum() > _SHARE_IN_SQUARES * length)


def without_rules(grey: np.ndarray, extents: Sequence[LineExtent]) -> np.ndarray:
    """The page with paper in place of its rules, which are taken to lie as its lines do."""
    height = usual_height(extents)
    scale = min(_HEIGHT_TO_CLEAN_PX / height, 1)
    small, height = resized(grey, scale), height * scale
    across, down = sum((each.points[-1] - each.points[0] for each in extents), np.zeros(2))
    angle, side = np.arctan2(down, across), 2 * round(height / 4) + 1
    paper = cv2.blur(cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((side, side), np.uint8)), (side, side))
    ink = cv2.subtract(paper, small)
    for turn in (np.pi / 2, 0):
        ink = _without_rules_along(ink, angle + turn, height)
    return cv2.resize(cv2.subtract(paper, ink), grey.shape[::-1], interpolation=cv2.INTER_LINEAR)


def _without_rules_along(ink: np.ndarray, angle: float, height: float) -> np.ndarray:
    """A stroke stays where it is darker than the rule, or crosses it."""
    thickened = cv2.dilate(ink, np.ones((3, 3), np.uint8))
    rules = np.maximum.reduce(
        [
            cv2.morphologyEx(thickened, cv2.MORPH_OPEN, _stroke(_RULE_LENGTH * height, angle + off))
            for off in (-0.02, 0, 0.02)
        ]
    )
    crossing = cv2.morphologyEx(ink, cv2.MORPH_OPEN, _stroke(_RULE_WIDTH * height + 1, angle + np.pi / 2))
    darker = cv2.multiply(cv2.subtract(ink, rules), np.full_like(ink, 3))
    return np.minimum(ink, np.maximum(crossing, darker))


def _stroke(length: float, angle: float) -> np.ndarray:
    reach = np.rint(length / 2 * np.array([np.cos(angle), np.sin(angle)])).astype(int)
    middle = np.abs(reach)
    kernel = np.zeros(2 * middle[::-1] + 1, np.uint8)
    cv2.line(kernel, (middle - reach).tolist(), (middle + reach).tolist(), (1,))
    return kernel | kernel[::-1, ::-1]
