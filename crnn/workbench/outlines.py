"""The places of lines that a person draws, stretches, splits or joins. Baselines run the way that they are written."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crnn.errors import InputError
from crnn.formats.pages.coordinates import box_around
from crnn.formats.pages.page import TextLine

Reach = tuple[float, float]  # of the writing, above and below its baseline

_SHORTEST_PX = 4


def along(baseline: np.ndarray, points: np.ndarray) -> np.ndarray:
    """[N, (along, below)] of [N, 2] points, from the start of the baseline's chord."""
    return (points - baseline[0]) @ _axes(baseline).T


def reach_of(lines: Sequence[TextLine], page_width_px: float) -> Reach:
    """Their usual one."""
    reaches = []
    for line in lines:
        if (
            line.baseline is not None
            and line.polygon is not None
            and np.ptp(line.baseline, axis=0).max() > _SHORTEST_PX
        ):
            outline, base = along(line.baseline, line.polygon), along(line.baseline, line.baseline)
            below = outline[:, 1] - np.interp(outline[:, 0], *base.T)
            reaches.append((-np.quantile(below, 0.1), np.quantile(below, 0.9)))
    above, below = np.median(reaches, axis=0) if reaches else (page_width_px / 35, page_width_px / 100)
    return max(float(above), _SHORTEST_PX), max(float(below), 0.2 * above)


def on_baseline(line: TextLine, baseline: np.ndarray, reach: Reach) -> TextLine:
    if np.hypot(*(baseline[-1] - baseline[0])) < _SHORTEST_PX:
        raise InputError("A line that short cannot be read. Make it longer.")
    down = _axes(baseline)[1]
    polygon = np.vstack([baseline - reach[0] * down, (baseline + reach[1] * down)[::-1]]).clip(0).round()
    return replace(line, box=box_around([polygon]), polygon=polygon, baseline=baseline.clip(0).round())


def with_end(baseline: np.ndarray, point: np.ndarray, is_last: bool) -> np.ndarray:
    """The points that the new end has passed are dropped."""
    places, place = along(baseline, baseline)[:, 0], along(baseline, point[None])[0, 0]
    if is_last:
        return np.vstack([baseline[:-1][places[:-1] < place], point])
    return np.vstack([point, baseline[1:][places[1:] > place]])


def halves(baseline: np.ndarray, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """On either side of `point`, with the first one's share."""
    places, place = along(baseline, baseline)[:, 0], along(baseline, point[None])[0, 0]
    middle = np.array([np.interp(place, places, axis) for axis in baseline.T])
    return with_end(baseline, middle, True), with_end(baseline, middle, False), float(place / places[-1])


def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    (start, end), (other_start, other_end) = (along(first, each[[0, -1]])[:, 0] for each in (first, second))
    if min(end, other_end) - max(start, other_start) > min(end - start, other_end - other_start) / 2:
        raise InputError("These two lines lie one above the other. Only pieces of one row can be joined.")
    points = np.vstack([first, second])
    return points[np.argsort(along(first, points)[:, 0], kind="stable")]


def _axes(baseline: np.ndarray) -> np.ndarray:
    x, y = (chord := baseline[-1] - baseline[0]) / max(np.hypot(*chord), 1e-9)
    return np.array([[x, y], [-y, x]])
