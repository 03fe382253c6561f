"""From the coordinates in an ALTO or PAGE file to regions of the upright image."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from crnn.formats.page_lines import Box, Page, Size, TextLine, box_around
from crnn.imaging.frames import Frame, ink_under, read_frame
from crnn.imaging.lines import Region

_ABOVE, _BELOW = 0.75, 0.3  # how far a line reaches from its baseline, in line spacings


def regions_of(page: Page, image: Path | None) -> list[Region]:
    """One for each line."""
    regions = [Region(line.box, _polygon(line, page), line.baseline, page.size) for line in page.lines]
    frame = read_frame(image) if image else None
    if image is None or frame is None or not frame.is_turned:
        return regions
    # Some programs apply the EXIF rotation and some do not, and some then state the size of the other frame.
    size = page.size or frame.stored_size
    if _is_wide(size) != _is_wide(frame.stored_size):
        return regions
    as_stored = [_turned(region, frame, size) for region in regions]
    upright_size = size if frame.size == frame.stored_size else size[::-1]
    as_upright = [replace(region, page_size=upright_size) for region in regions]
    scale = np.divide(frame.size, upright_size)
    stored_ink, upright_ink = ink_under(
        image,
        [outline for region in as_stored if (outline := _outline(region)) is not None],
        [outline * scale for region in as_upright if (outline := _outline(region)) is not None],
    )
    # A stated size that only the stored pixels have speaks for them, unless the ink clearly says otherwise.
    margin = 1.2 if page.size and frame.size != frame.stored_size else 1.0
    return as_upright if upright_ink >= margin * stored_ink else as_stored


def _polygon(line: TextLine, page: Page) -> np.ndarray | None:
    """A line that has only a baseline gets a band as high as the way to its neighbours."""
    if line.box is not None or line.baseline is None:
        return line.polygon
    chord = line.baseline[-1] - line.baseline[0]
    length = float(np.hypot(*chord))
    if length == 0:
        return line.polygon
    down = np.array([-chord[1], chord[0]]) / length
    middle = line.baseline.mean(axis=0)
    gaps = [
        abs(float((other.baseline.mean(axis=0) - middle) @ down))
        for other in page.lines
        if other.baseline is not None and _overlap(other.baseline @ chord, line.baseline @ chord)
    ]
    usual = max(page.size) / 30 if page.size else length / 10
    spacing = min((gap for gap in gaps if usual / 8 < gap < 4 * usual), default=usual)
    return np.concatenate([line.baseline - _ABOVE * spacing * down, line.baseline[::-1] + _BELOW * spacing * down])


def _overlap(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(min(one.max(), other.max()) > max(one.min(), other.min()))


def _is_wide(size: Size) -> bool:
    return size[0] > size[1]


def _corners(box: Box) -> np.ndarray:
    return np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3]]]


def _outline(region: Region) -> np.ndarray | None:
    return region.polygon if region.polygon is not None or region.box is None else _corners(region.box)


def _turned(region: Region, frame: Frame, size: Size) -> Region:
    baseline = region.baseline
    if baseline is None and region.box is not None:
        left, top, right, bottom = region.box
        if right - left > 2 * (bottom - top):  # it runs along the stored rows, and must not end up on its side
            baseline = np.array([[left, bottom], [right, bottom]])
    box, polygon, baseline = (
        None if points is None else frame.upright(points, size)
        for points in (region.box and _corners(region.box), region.polygon, baseline)
    )
    return Region(box_around([box]), polygon, baseline)
