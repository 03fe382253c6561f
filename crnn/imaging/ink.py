"""Where a page has writing, coarsely, for checking coordinates against it."""

import math

import cv2
import numpy as np

_LONG_SIDE_PX = 1400
_FAINTEST_STROKE = 6  # grey levels between neighbouring pixels


class InkMap:
    """It shows the edges of strokes, and so is alike for dark ink and light, and blind to shade and to ruled lines."""

    def __init__(self, page: np.ndarray) -> None:
        self.step_px = math.ceil(max(page.shape) / _LONG_SIDE_PX)
        if self.step_px > 1 and min(page.shape) >= self.step_px:
            height, width = (side // self.step_px for side in page.shape)
            whole = page[: height * self.step_px, : width * self.step_px]  # a whole ratio is far quicker
            page = cv2.resize(whole, (width, height), interpolation=cv2.INTER_AREA)
        else:
            self.step_px = 1
        edges = cv2.morphologyEx(page, cv2.MORPH_GRADIENT, np.ones((1, 3), np.uint8))
        counts = np.cumsum(cv2.calcHist([edges[::2]], [0], None, [256], [0, 256]), dtype=np.int64)
        grain, strong = np.searchsorted(counts, np.array([0.5, 0.99]) * counts[-1])
        floor = 2 * grain + 1
        table = np.clip((np.arange(256) - floor) * 255 / max(strong - floor, _FAINTEST_STROKE), 0, 255)
        self._strokes = cv2.blur(cv2.LUT(edges, table.astype(np.uint8)), (3, 1))
        self.mean = cv2.mean(self._strokes)[0] / 255

    def at(self, points: np.ndarray) -> np.ndarray:
        """From 0 to 1 at [..., 2] points of the page; 0 beyond its edge."""
        height, width = self._strokes.shape
        x, y = (np.floor(points[..., axis] / self.step_px) for axis in (0, 1))
        is_on_page = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        places = np.where(is_on_page, y * width + x, 0).astype(np.intp)
        return self._strokes.ravel()[places] * (is_on_page / np.float32(255))
