"""The maps that the network should give for known lines."""

from collections.abc import Iterable

import numpy as np

from crnn.layout.extents import LineExtent
from crnn.layout.settings import ASCENT, BASELINE, DESCENT, LEFT_END, MAP_STEP_PX, RIGHT_END

_HALF_THICKNESS = 0.15  # of a baseline, in line heights
_END_RADIUS = 0.3


def target_maps(extents: Iterable[LineExtent], shape: tuple[int, int], line_height_px: float) -> np.ndarray:
    """[5, H / 2, W / 2] for an [H, W] image: probabilities, and the logarithms of the reach on the baselines."""
    maps = np.zeros((DESCENT + 1, shape[0] // MAP_STEP_PX, shape[1] // MAP_STEP_PX), np.float32)
    ys, xs = ((np.arange(count, dtype=np.float32) + 0.5) * MAP_STEP_PX for count in maps.shape[1:])
    for extent in extents:
        # A large initial or a heading gets no broader a baseline than its neighbours could bear.
        height, (x, y) = min(extent.height, 2 * line_height_px), extent.points.T
        half = max(_HALF_THICKNESS * height, 0.6 * MAP_STEP_PX)
        rows, columns = _between(ys, y.min() - 2 * half, y.max() + 2 * half), _between(xs, x[0], x[-1])
        window = maps[:, rows, columns]
        band = np.clip((half - np.abs(ys[rows, None] - np.interp(xs[columns], x, y))) / MAP_STEP_PX + 0.5, 0, 1)
        for index, reach in zip((ASCENT, DESCENT), extent.reach.T, strict=True):
            np.copyto(window[index], np.log(np.interp(xs[columns], x, reach) / line_height_px), where=band > 0)
        np.maximum(window[BASELINE], band, out=window[BASELINE])

        radius = max(_END_RADIUS * height, MAP_STEP_PX)
        for index, (end_x, end_y) in ((LEFT_END, extent.points[0]), (RIGHT_END, extent.points[-1])):
            rows, columns = _between(ys, end_y - radius, end_y + radius), _between(xs, end_x - radius, end_x + radius)
            maps[index, rows, columns] = 1
    return maps


def _between(values: np.ndarray, low: float, high: float) -> slice:
    return slice(*np.searchsorted(values, (low, high)).tolist())
