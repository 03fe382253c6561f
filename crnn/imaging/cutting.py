"""Cutting a line out of its page."""

import math

import cv2
import numpy as np

from crnn.errors import InputError
from crnn.imaging.lines import LineImage, Point, Region

_MAX_SIDE_PX = 32_000  # what OpenCV can resample


def cut_line(page: np.ndarray, region: Region) -> LineImage:
    """The region of the [H, W] page: level, and with paper in place of all that lies outside its outline.

    The outline is the polygon, else the box. Either may reach over the page's edge.
    """
    size = np.array(page.shape[::-1])
    box, baseline = None if region.box is None else np.reshape(region.box, (2, 2)), region.baseline
    outline = None if region.polygon is None else np.clip(region.polygon, 0, size)
    if outline is None or not _has_area(outline):
        outline = None if box is None or baseline is None else _band_in_box(box, baseline, size)
    if outline is None and region.box and region.direction:
        outline = np.clip(corners(region.box), 0, size)
    if outline is not None and _has_area(outline):
        baseline = usable_baseline(baseline, outline)
        return _levelled(page, outline, baseline, direction_of(outline, baseline, region.direction))
    if box is None:
        has_no_place = region.polygon is None
        raise InputError(f"it has no {'polygon, box or baseline' if has_no_place else 'area on the page'} to cut by")
    left, top = (max(0, math.floor(edge)) for edge in box[0])
    right, bottom = (max(0, math.ceil(edge)) for edge in box[1])
    pixels = page[top:bottom, left:right]
    if pixels.size == 0:
        raise InputError(f"its box {region.box} is empty or outside the {size[0]} x {size[1]} page")
    return LineImage(pixels, np.array([[1.0, 0, left], [0, 1, top], [0, 0, 1]]))


def corners(box: tuple[float, float, float, float]) -> np.ndarray:
    """[4, 2], clockwise from the top left."""
    return np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3]]]


def _has_area(outline: np.ndarray) -> bool:
    # Of the hull, since the two halves of a crossed outline cancel.
    return cv2.contourArea(cv2.convexHull(outline.astype(np.float32))) >= 4


def _band_in_box(box: np.ndarray, baseline: np.ndarray, size: np.ndarray) -> np.ndarray | None:
    """The strip along the baseline that touches the box's edges: the box without its neighbours' corners."""
    along = int(np.ptp(baseline[:, 1]) > np.ptp(baseline[:, 0]))
    across = 1 - along
    path = baseline[np.argsort(baseline[:, along], kind="stable")]
    path = np.concatenate([path[:1], path, path[-1:]])
    path[[0, -1], along] = box[:, along]
    path[:, along] = np.clip(path[:, along], *box[:, along])
    before, after = path[:, across].min() - box[0, across], box[1, across] - path[:, across].max()
    if before + after < 0.2 * (box[1, across] - box[0, across]):
        return None
    step = np.eye(2)[across]
    band = np.clip(np.concatenate([path - before * step, path[::-1] + after * step]), 0, size)
    return band if _has_area(band) else None


def usable_baseline(baseline: np.ndarray | None, outline: np.ndarray) -> np.ndarray | None:
    """The baseline from the left of the upright line to its right, or None for a stray stroke."""
    if baseline is None:
        return None
    chord = baseline[-1] - baseline[0]
    length = np.hypot(*chord)
    if length < 2 or length < 0.2 * np.ptp(outline @ chord / length):
        return None
    # Drawn leftwards with most of the line above it, it is right-to-left text. Otherwise the line is upside down.
    middle = (outline[:, 1].min() + outline[:, 1].max()) / 2
    return baseline[::-1] if -chord[0] > abs(chord[1]) and middle <= baseline[:, 1].mean() else baseline


def direction_of(outline: np.ndarray, baseline: np.ndarray | None, stated: Point | None) -> np.ndarray:
    """The unit vector along the line. Without a baseline, only a long outline can correct the `stated` one."""
    if baseline is not None:
        chord = baseline[-1] - baseline[0]
        return chord / np.hypot(*chord)
    if stated is not None:
        axes = np.array([stated, [-stated[1], stated[0]]])
        return direction_of(outline @ axes.T, None, None) @ axes
    moments = cv2.moments(outline.astype(np.float32))
    is_long = moments["mu20"] > 16 * moments["mu02"] or np.ptp(outline[:, 0]) > 3 * np.ptp(outline[:, 1])
    angle = math.atan2(2 * moments["mu11"], moments["mu20"] - moments["mu02"]) / 2 if is_long else 0
    return np.array([math.cos(angle), math.sin(angle)])


def _sag(baseline: np.ndarray, columns: np.ndarray, height_px: float) -> np.ndarray:
    """How far the level [N, 2] baseline lies below its start in each column, without its corners."""
    is_onward = baseline[:, 0] >= np.maximum.accumulate(baseline[:, 0])
    sag = np.interp(columns, baseline[is_onward, 0], baseline[is_onward, 1] - baseline[0, 1])
    return cv2.blur(sag[None], (int(height_px) | 1, 1), borderType=cv2.BORDER_REPLICATE)[0]


def _levelled(page: np.ndarray, outline: np.ndarray, baseline: np.ndarray | None, along: np.ndarray) -> LineImage:
    corner = np.floor(outline.min(axis=0)).astype(int)
    end = np.ceil(outline.max(axis=0)).astype(int)
    if np.hypot(*(end - corner)) > _MAX_SIDE_PX:
        raise InputError(f"its outline is longer than the limit of {_MAX_SIDE_PX:,} px; scale the page down")
    crop = page[corner[1] : end[1], corner[0] : end[0]]

    axes = np.array([along, [-along[1], along[0]]])  # rows: along and down the line
    turned = np.round((outline - corner) @ axes.T, 3)  # [N, 2]
    low, high = turned.min(axis=0), turned.max(axis=0)
    columns = low[0] + 0.5 + np.arange(math.ceil(high[0] - low[0]))
    sag = np.zeros(len(columns))
    if baseline is not None and len(baseline) > 2:
        sag = _sag((baseline - corner) @ axes.T, columns, min(high[1] - low[1], len(columns)))
    level = _without_sag(turned, columns, sag)
    top, bottom = level[:, 1].min(), level[:, 1].max()
    height = max(1, min(math.ceil(bottom - top - 1e-6), _MAX_SIDE_PX))
    # OpenCV counts from the middle of the first pixel, and we from its corner.
    first_row = np.outer(columns, axes[0]) + np.outer(top + 0.5 + sag, axes[1]) - 0.5  # [W, 2] in the crop
    pixels = _resampled(crop, first_row, axes[1], height, max(8, height // 2) if sag.any() else len(columns))
    inside = cv2.fillPoly(np.zeros_like(pixels), [np.rint(level - (low[0], top)).astype(np.int32)], (255,))
    pixels = _with_paper_outside(pixels, inside)

    # A matrix cannot follow the curve, so a column maps to the whole height of the outline.
    to_source = np.eye(3)
    to_source[:2, :2] = axes.T * [1, (high[1] - low[1]) / height]
    to_source[:2, 2] = corner + low @ axes
    return LineImage(pixels, to_source)


def _resampled(crop: np.ndarray, first_row: np.ndarray, down: np.ndarray, height: int, strip_px: int) -> np.ndarray:
    """The columns that hang from the [W, 2] points. In straight strips, which takes half the time of a free map."""
    lefts = np.arange(0, len(first_row), strip_px)
    lasts = np.minimum(lefts + strip_px, len(first_row)) - 1
    steps = (first_row[lasts] - first_row[lefts]) / np.maximum(lasts - lefts, 1)[:, None]
    to_crop = np.stack([steps, np.broadcast_to(down, steps.shape), first_row[lefts]], axis=2)  # [strips, 2, 3]
    flags, border = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, cv2.BORDER_REPLICATE
    pairs = zip(to_crop, (lasts - lefts + 1).tolist(), strict=True)
    return cv2.hconcat([cv2.warpAffine(crop, each, (width, height), None, flags, border) for each, width in pairs])


def _with_paper_outside(pixels: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The paper's level follows the light along the line, or the outline would show like a stroke."""
    height, width = pixels.shape
    if cv2.countNonZero(inside) in (0, inside.size):
        return pixels
    blocks = [np.s_[:: 1 + height // 24, left : left + height] for left in range(0, width, height)]
    counts = np.array([cv2.calcHist([pixels[at]], [0], inside[at], [256], [0, 256]).ravel() for at in blocks])
    # [blocks + 1, 256]: the pixels left of each block's edge that are at most each level
    below = np.vstack([np.zeros(256), counts]).cumsum(axis=0).cumsum(axis=1)
    darkest, overall, lightest = np.searchsorted(below[-1], np.array([0.01, 0.5, 0.99]) * below[-1, -1])
    edges = np.arange(len(below))
    stretches = below[np.minimum(edges + 2, len(blocks))] - below[np.maximum(edges - 2, 0)]
    levels = (2 * stretches < stretches[:, -1:]).sum(axis=1)
    # Where a large initial is most of a stretch, its level is nearer to the ink's than to the paper's.
    is_paper = (stretches[:, -1] > 0) & (2 * np.abs(levels - overall) <= max(overall - darkest, lightest - overall))
    paper = np.interp(np.arange(width), edges * height, np.where(is_paper, levels, overall))
    return cv2.copyTo(pixels, inside, np.tile(np.rint(paper).astype(np.uint8), (height, 1)))


def _without_sag(outline: np.ndarray, columns: np.ndarray, sag: np.ndarray) -> np.ndarray:
    """The level [N, 2] outline in more points, since its long edges bend when the sag is taken out."""
    shares = np.linspace(0, 1, 16, endpoint=False)[:, None]
    points = (outline[:, None] + shares * (np.roll(outline, -1, axis=0) - outline)[:, None]).reshape(-1, 2)
    points[:, 1] -= np.interp(points[:, 0], columns, sag)
    return points
