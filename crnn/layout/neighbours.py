"""Corrections that a line's own pixels cannot give, but the other lines on its page do."""

import numpy as np

from crnn.layout.extents import LineExtent, quantile_by_length, usual_height

_FEWEST_SCRAPS = 3  # fewer may be notes in the margin
_FEWEST_WITNESSES = 3  # rows that show a gutter
_WIDEST_GUTTER, _NEARBY = 2.0, 6.0  # in line heights. The network sees a wider gutter itself.
_FAINTEST = 0.2  # of the strong lines' ink. None of 7,400 true lines in the sources was fainter.
_STRONG = 0.8  # the share of a page's writing that is no darker than its strong lines


def without_ghosts(extents: list[LineExtent], ink: np.ndarray) -> list[LineExtent]:
    """Without writing that shows through the sheet or has rubbed off on it. `ink` is the [H, W] page."""
    if not extents:
        return extents
    strengths = [_strength(extent, ink) for extent in extents]
    faintest = _FAINTEST * quantile_by_length(extents, strengths, _STRONG)
    return [extent for extent, strength in zip(extents, strengths, strict=True) if strength >= faintest]


def _strength(extent: LineExtent, ink: np.ndarray) -> float:
    """Of the strokes just above the baseline."""
    x = np.arange(extent.points[0, 0], extent.points[-1, 0] + 1)
    y = np.interp(x, *extent.points.T) - np.linspace(0, extent.height / 2, 8)[:, None]  # [8, N]
    rows, columns = (each.astype(int).clip(0, side - 1) for each, side in zip((y, x), ink.shape, strict=True))
    return float(np.quantile(np.abs(ink[rows, columns]), 0.9))


def without_scraps(extents: list[LineExtent], width_px: int) -> list[LineExtent]:
    """Without the ends of a facing page's lines, which the edge of the scan cuts off."""
    if not extents:
        return extents
    starts, ends = np.array([extent.points[[0, -1], 0] for extent in extents]).T
    lengths, height = ends - starts, usual_height(extents)
    is_long = lengths >= quantile_by_length(extents, lengths, 0.5) / 2
    on_the_left = (starts < height) & (ends < starts[is_long].min())
    on_the_right = (ends > width_px - height) & (starts > ends[is_long].max())
    is_scrap = np.any([side & (side.sum() >= _FEWEST_SCRAPS) for side in (on_the_left, on_the_right)], axis=0)
    return [extent for extent, dropped in zip(extents, is_scrap, strict=True) if not dropped]


def cut_at_gutters(extents: list[LineExtent]) -> list[LineExtent]:
    """A line that runs through a narrow gutter, and has the full width of both columns, is two."""
    if not extents:
        return extents
    height = usual_height(extents)
    firsts, lasts = (np.array([extent.points[at] for extent in extents]) for at in (0, -1))  # [N, 2]
    gaps, steps = np.moveaxis(firsts[None] - lasts[:, None], 2, 0)  # [left, right]
    is_long = lasts[:, 0] - firsts[:, 0] > 4 * height
    is_pair = (gaps >= 0) & (gaps < _WIDEST_GUTTER * height) & (np.abs(steps) < height / 2)
    left, right = np.nonzero(is_pair & is_long & is_long[:, None])
    (x, y), spans = (lasts[left] + firsts[right]).T / 2, np.stack([firsts[left, 0], lasts[right, 0]], axis=1)
    parts = []
    for extent in extents:
        is_witness = np.abs(y - np.interp(x, *extent.points.T)) < _NEARBY * height
        is_witness &= np.abs(spans - extent.points[[0, -1], 0]).max(axis=1, initial=0) < 2 * height
        gutter = np.median(x[is_witness]) if is_witness.any() else np.nan
        is_cut = np.count_nonzero(np.abs(x[is_witness] - gutter) < height) >= _FEWEST_WITNESSES
        parts += _halves(extent, gutter) if is_cut else [extent]
    return parts


def _halves(extent: LineExtent, x: float) -> list[LineExtent]:
    at = int(np.abs(extent.points[:, 0] - x).argmin())
    return [LineExtent(extent.points[part], extent.reach[part]) for part in (slice(at + 1), slice(at, None))]
