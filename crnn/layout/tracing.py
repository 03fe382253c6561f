"""From the network's maps to lines."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from scipy.ndimage import find_objects, uniform_filter1d
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from crnn.errors import InputError
from crnn.layout.extents import SHORT, LineExtent
from crnn.layout.settings import ASCENT, BASELINE, LEFT_END, MAP_STEP_PX, RIGHT_END

MAX_FOUND_LINES = 4000
_ON_A_BASELINE, _ON_A_LIST = 0.35, 0.12  # the probability that a ridge must keep
_SURE = 0.6  # and have on average
_SURE_IF_ALONE = 0.45  # the sources leave many lone lines unmarked, so the network doubts them
_SHORTEST, _SHORTEST_IN_LIST = 0.5, 0.2  # in the line's own heights; the figure 1 is that narrow
_CLOSE = 0.85  # as a line's accents and loops are to it, likewise
_WIDEST_GAP = 2.0  # that is bridged, likewise
_AN_END = 0.3
_WIDEST_STEP = 4.5  # between a list's entries, likewise
_FEWEST_ENTRIES = (3, 5)  # where they are half of a page's lines, and elsewhere
_SHARE_OF_A_LIST = 0.3  # of a page's lines


@dataclass(frozen=True, eq=False)
class _Ridge:
    """In pixels of the maps, with a value for each of its columns."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray  # [5, N]: probabilities, and the reach up and down

    @cached_property
    def height(self) -> float:
        return float(self.values[ASCENT:].sum(axis=0).mean())

    @property
    def sureness(self) -> float:
        return float(self.values[BASELINE].mean())

    @property
    def length(self) -> int:
        return int(self.x[-1] - self.x[0]) + 1

    @property
    def is_short(self) -> bool:
        return self.length < SHORT * self.height

    def is_close_to(self, other: "_Ridge") -> bool:
        if self.x[0] > other.x[-1] or self.x[-1] < other.x[0]:
            return False
        return bool(np.abs(self.y - np.interp(self.x, other.x, other.y)).min() < _CLOSE * other.height)

    def end(self, index: int) -> float:
        """How likely it is that a line ends where this ridge does."""
        count = max(2, round(self.height / 2))
        return float((self.values[index, :count] if index == LEFT_END else self.values[index, -count:]).max())

    def part(self, start: int, stop: int) -> "_Ridge":
        return _Ridge(self.x[start:stop], self.y[start:stop], self.values[:, start:stop])


def traced(maps: np.ndarray, line_height_px: float) -> list[LineExtent]:
    """The lines in [5, H / 2, W / 2] maps, in pixels of the [H, W] image."""
    ridges = _ridges(maps, line_height_px, _ON_A_BASELINE)
    ridges = _joined([part for ridge in ridges for part in _cut_at_ends(ridge)])
    ridges = [ridge for ridge in ridges if ridge.length >= max(_SHORTEST_IN_LIST * ridge.height, 2)]
    if len(ridges) > MAX_FOUND_LINES:
        raise InputError(f"it has more than the limit of {MAX_FOUND_LINES:,} lines on a page; cut it into parts")
    listed = _in_lists(ridges)
    if len(listed) > _SHARE_OF_A_LIST * len(ridges):  # its other entries may have been too doubtful to show
        weak = (ridge for ridge in _ridges(maps, line_height_px, _ON_A_LIST) if ridge.is_short)
        weak = (ridge for ridge in weak if ridge.length >= max(_SHORTEST_IN_LIST * ridge.height, 2))
        ridges += [ridge for ridge in weak if not any(map(ridge.is_close_to, ridges))]
        listed = _in_lists(ridges)
    ridges = [ridge for ridge in ridges if ridge in listed or ridge.length >= _SHORTEST * ridge.height]
    sure = [ridge for ridge in ridges if ridge.sureness >= _SURE]

    def is_line(ridge: _Ridge) -> bool:
        needed = _ON_A_LIST if ridge in listed else _SURE if ridge.is_short else _SURE_IF_ALONE
        return ridge.sureness >= _SURE or (ridge.sureness >= needed and not any(map(ridge.is_close_to, sure)))

    return [_course(ridge) for ridge in ridges if is_line(ridge)]


def _in_lists(ridges: list[_Ridge]) -> set[_Ridge]:
    """The short ones that stand in a column with others. Alone, such a one may as well be a blot."""
    short = [ridge for ridge in ridges if ridge.is_short]
    fewest = np.clip(len(ridges) // 2, *_FEWEST_ENTRIES)
    if len(short) < fewest:
        return set()
    left, right, y, height = np.array([(each.x[0], each.x[-1], each.y.mean(), each.height) for each in short]).T
    steps = np.abs(y - y[:, None]) / height  # [N, N]
    is_next = (left < right[:, None] + height / 2) & (right > left[:, None] - height / 2)
    _, columns = connected_components(is_next & (steps > _CLOSE) & (steps < _WIDEST_STEP), directed=False)
    return {ridge for ridge, count in zip(short, np.bincount(columns)[columns], strict=True) if count >= fewest}


def _ridges(maps: np.ndarray, line_height_px: float, floor: float) -> list[_Ridge]:
    likely = expit(maps[BASELINE])
    smooth = cv2.GaussianBlur(likely, (5, 5), 1.0)
    # Only the crest counts, so that two lines whose bands touch stay two.
    is_crest = (smooth >= cv2.dilate(smooth, np.ones((5, 1), np.uint8))) & (likely > floor)
    _, labels = cv2.connectedComponents(cv2.dilate(is_crest.astype(np.uint8), np.ones((2, 3), np.uint8)))
    labels *= is_crest
    ridges = []
    for label, window in enumerate(find_objects(labels), start=1):
        inside = np.where(labels[window] == label, smooth[window], 0)  # [rows, columns]
        columns = np.flatnonzero(inside.any(axis=0))
        x, rows = columns + window[1].start, inside.argmax(axis=0)[columns] + window[0].start
        around = np.clip(rows + np.arange(-2, 3)[:, None], 0, len(likely) - 1)  # [5, N]
        weights = likely[around, x]
        values = maps[:, rows, x]
        reach = np.exp(values[ASCENT:].clip(-4, 3)) * line_height_px / MAP_STEP_PX
        y = (weights * around).sum(axis=0) / weights.sum(axis=0)
        ridges.append(_Ridge(x, y, np.vstack([expit(values[:ASCENT]), reach])))
    return ridges


def _cut_at_ends(ridge: _Ridge) -> list[_Ridge]:
    """Where one line ends and the next starts at once, as across a narrow gutter."""
    count = max(3, round(ridge.height))
    if len(ridge.x) <= 3 * count:
        return [ridge]
    nearby = cv2.dilate(ridge.values[LEFT_END : RIGHT_END + 1].astype(np.float32), np.ones((1, count), np.uint8))
    is_joint = nearby.min(axis=0) > _AN_END
    is_joint[:count] = is_joint[-count:] = False
    if not is_joint.any():
        return [ridge]
    at = int(np.argmin(np.where(is_joint, ridge.values[BASELINE] - ridge.values[LEFT_END:ASCENT].sum(axis=0), 2)))
    return _cut_at_ends(ridge.part(0, at)) + _cut_at_ends(ridge.part(at + 1, len(ridge.x)))


def _joined(ridges: list[_Ridge]) -> list[_Ridge]:
    """Pieces in a row are one line, unless the network has seen an end between them."""
    if not ridges:
        return []
    lasts, firsts = (np.array([(each.x[at], each.y[at]) for each in ridges]) for at in (-1, 0))  # [N, 2]
    heights = np.array([each.height for each in ridges])
    rights, lefts = (np.array([each.end(index) for each in ridges]) for index in (RIGHT_END, LEFT_END))
    pairs = []
    for left, (last, height) in enumerate(zip(lasts, heights, strict=True)):
        gap, step = (firsts - last).T
        size = np.minimum(height, heights)
        is_next = (gap > 0) & (gap < _WIDEST_GAP * size) & (np.abs(step) < 0.3 * size + 0.05 * gap)
        is_next &= (rights[left] + lefts) / 2 < _AN_END
        pairs += [(gap[right] + 3 * abs(step[right]), left, right) for right in np.flatnonzero(is_next).tolist()]
    following: dict[int, int] = {}
    taken = set()
    for _, left, right in sorted(pairs):
        if left not in following and right not in taken:
            following[left] = right
            taken.add(right)
    joined = []
    for first in sorted(set(range(len(ridges))) - taken):
        chain = [first]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        parts = ((ridges[at].x, ridges[at].y, ridges[at].values) for at in chain)
        joined.append(_Ridge(*map(np.hstack, zip(*parts, strict=True))))
    return joined


def _course(ridge: _Ridge) -> LineExtent:
    columns, height = np.arange(ridge.x[0], ridge.x[-1] + 1), ridge.height
    y, up, down = (np.interp(columns, ridge.x, each) for each in (ridge.y, *ridge.values[ASCENT:]))
    y = _smoothed(y, min(len(y) - 1, max(1, round(1.5 * height))))
    reach = uniform_filter1d(np.stack([up, down], axis=1), max(1, round(height)), axis=0, mode="nearest")
    points = np.stack([columns + 0.5, y + 0.5], axis=1)
    points[[0, -1], 0] += (-0.5, 0.5)
    kept = np.linspace(0, len(columns) - 1, 2 + int(2 * len(columns) / max(height, 2))).round().astype(int)
    return LineExtent(points[kept] * MAP_STEP_PX, reach[kept] * MAP_STEP_PX)


def _smoothed(y: np.ndarray, radius: int) -> np.ndarray:
    """A moving mean that goes on beyond the ends at the slope that they have."""
    steps, ends = np.arange(radius + 1) - radius / 2, np.stack([y[: radius + 1], y[::-1][: radius + 1]])  # [2, R + 1]
    slopes = ends @ steps / (steps @ steps)  # by least squares
    before, after = ends.mean(axis=1, keepdims=True) - slopes[:, None] * (steps[1:] + radius)
    return np.convolve(np.hstack([before[::-1], y, after]), np.full(2 * radius + 1, 1 / (2 * radius + 1)), "valid")
