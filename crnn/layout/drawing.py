"""A page with its found and true lines."""

import cv2
import numpy as np

from crnn.imaging.sources import ImageSource
from crnn.layout.evaluating import ScoredPage
from crnn.layout.scaling import resized

_LONG_SIDE_PX = 1300
# Okabe and Ito's, which the colour-blind can tell apart. The report's key has the same.
_TRUE, _FOUND, _MISSED, _FALSE = (86, 180, 233), (0, 114, 178), (230, 159, 0), (204, 0, 121)


def drawn_page(page: ScoredPage) -> np.ndarray:
    """[H, W, 3] uint8. True baselines are broad and pale. Found ones are thin, and numbered in reading order."""
    assert isinstance(page.sample.source, ImageSource)
    grey = page.sample.source.grey()
    scale = _LONG_SIDE_PX / max(grey.shape)
    picture = cv2.cvtColor(resized(grey, scale) // 4 * 3 + 63, cv2.COLOR_GRAY2RGB)
    bands = picture.copy()
    for at, line in enumerate(page.true):
        _draw(bands, line * scale, _TRUE if at in page.matches else _MISSED, 7)
    picture = cv2.addWeighted(picture, 0.45, bands, 0.55, 0)
    matched = set(page.matches.values())
    for at, line in enumerate(page.found):
        colour, (x, y) = _FOUND if at in matched else _FALSE, (line[0] * scale).astype(int).tolist()
        _draw(picture, line * scale, colour, 2)
        number = str(at + 1)
        cv2.putText(picture, number, (x - 7 * len(number) - 3, y), cv2.FONT_HERSHEY_PLAIN, 0.8, colour, 1, cv2.LINE_AA)
    return picture


def _draw(picture: np.ndarray, line: np.ndarray, colour: tuple[int, int, int], width_px: int) -> None:
    cv2.polylines(picture, [np.rint(line).astype(np.int32)], False, colour, width_px, cv2.LINE_AA)
