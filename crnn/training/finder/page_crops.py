"""Random pieces of training pages, with the faults that scans have."""

import cv2
import numpy as np

from crnn.layout.extents import LineExtent
from crnn.layout.scaling import as_ink, resized
from crnn.training.finder.page_cache import CachedPage

_OTHER_SCALES = 0.22  # the share of crops at the scales that the first look at a page meets


def random_crop(
    page: CachedPage, other: CachedPage, side_px: int, line_height_px: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[LineExtent]]:
    """[side, side] ink and its lines. `other` is another page, which may show through."""
    low, high = (0.28, 3.0) if rng.random() < _OTHER_SCALES else (0.72, 1.4)
    height_px = line_height_px * np.exp(rng.uniform(np.log(low), np.log(high)))
    grey, extents = _cut(page, side_px, height_px, rng)
    paper = float(np.median(grey[::4, ::4]))
    if rng.random() < 0.3:
        pen = np.ones((2, 2) if rng.random() < 0.7 else (3, 2), np.uint8)
        share = rng.uniform(0.4, 1)
        grey = cv2.addWeighted(cv2.erode(grey, pen), share, grey, 1 - share, 0)
    levels: np.ndarray = grey.astype(np.float32)
    contrast = paper - np.quantile(grey[::2, ::2], 0.01)
    if rng.random() < 0.18 and height_px > 10:
        room = rng.uniform(1, 1.35, 2)  # an outline takes in the marks
        extents = [LineExtent(extent.points, extent.reach * room) for extent in extents]
        ink = vowel_marks(extents, side_px, rng) * np.float32(contrast * rng.uniform(0.6, 1.3) / 255)
        levels -= np.minimum(ink, (levels - paper + 1.3 * contrast).clip(0))
    if rng.random() < 0.15:
        behind = as_ink(_cut(other, side_px, height_px, rng)[0][:, ::-1].copy()).clip(0, 1)
        levels -= cv2.GaussianBlur(behind, (5, 5), rng.uniform(0.6, 1.4)) * np.float32(contrast * rng.uniform(0.1, 0.4))
    if rng.random() < 0.15:
        levels -= _rules(side_px, height_px, rng) * np.float32(rng.uniform(0.1, 0.6) * paper / 255)
    if rng.random() < 0.25:
        levels = cv2.GaussianBlur(levels, (5, 5), rng.uniform(0.4, 1.1))
    levels = paper + (levels - paper) * np.float32(np.exp(rng.uniform(-0.6, 0.4)))
    levels += rng.standard_normal(levels.shape, np.float32) * np.float32(rng.uniform(0, 2.5) ** 2)
    grey = levels.clip(0, 255).astype(np.uint8)
    if rng.random() < 0.06:  # a bitonal scan
        grey = cv2.GaussianBlur(np.where(as_ink(grey) > rng.uniform(0.2, 0.4), 0, 255).astype(np.uint8), (3, 3), 0.5)
    return as_ink(255 - grey if rng.random() < 0.02 else grey), extents


def _cut(
    page: CachedPage, side_px: int, height_px: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[LineExtent]]:
    """Scaled, turned, sheared, bent, and sometimes mirrored, which is the nearest to right-to-left script."""
    zoom = height_px / page.line_height_px
    angle = np.radians(rng.normal(0, 2.5) if rng.random() < 0.8 else rng.uniform(-22, 22))
    stretch = np.exp(rng.uniform(-0.3, 0.3)) * (-1 if rng.random() < 0.12 else 1)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    to_crop = zoom * turn @ np.array([[stretch, rng.normal(0, 0.08)], [0, 1]])  # [2, 2], about the centres
    size = np.array(page.pixels.shape[::-1])
    centre = rng.uniform(0, 1, 2) * size
    if rng.random() < 0.75:  # short lines are the hard ones, so each line is as likely as another
        points = page.extents[rng.integers(len(page.extents))].points
        centre = points[rng.integers(len(points))] + rng.uniform(-0.35, 0.35, 2) * side_px / zoom
    centre = centre.clip(0.05 * size, 0.95 * size)
    bend, wave, phase = (
        (rng.random() < 0.3) * rng.uniform(0, 0.9) * height_px,
        rng.uniform(18, 50) * height_px,
        rng.random(),
    )

    def sag(x: np.ndarray) -> np.ndarray:
        return bend * np.sin(2 * np.pi * (x / wave + phase))

    x = np.arange(side_px, dtype=np.float32)[None] + 0.5 - side_px / 2  # [1, W]
    y = x.T - sag(x)  # [H, W]
    back = np.linalg.inv(to_crop)
    # Shrunk first, since remapping alone would skip thin strokes.
    source = resized(page.pixels, 1.3 * zoom) if zoom < 0.5 else page.pixels
    shrunk = np.array(source.shape[::-1]) / size
    maps = [
        ((a * x + b * y + c) * s - 0.5).astype(np.float32) for (a, b), c, s in zip(back, centre, shrunk, strict=True)
    ]
    ground = float(rng.choice([np.median(source[::8, ::8]), rng.uniform(0, 60), 255]))
    grey = cv2.remap(source, maps[0], maps[1], cv2.INTER_LINEAR, None, cv2.BORDER_CONSTANT, (ground,))

    extents = []
    for extent in page.extents:
        points = (extent.points - centre) @ to_crop.T
        if (points.min(axis=0) < 0.6 * side_px).all() and (points.max(axis=0) > -0.6 * side_px).all():
            points[:, 1] += sag(points[:, 0])
            order = np.argsort(points[:, 0])
            extents.append(LineExtent(points[order] + side_px / 2, extent.reach[order] * zoom))
    return grey, extents


def vowel_marks(extents: list[LineExtent], side_px: int, rng: np.random.Generator) -> np.ndarray:
    """Dots, dashes and hooks above and below the lines, as 255. A row of them must not be taken for a line."""
    marks = np.zeros((2 * side_px, 2 * side_px), np.uint8)  # twice as fine, for pens thinner than a pixel
    density, size, pen = rng.uniform(1, 5), rng.uniform(0.05, 0.14), rng.uniform(0.02, 0.05)  # by a line's height
    above, below, scatter = rng.uniform(0.6, 1), rng.uniform(0.5, 1), rng.uniform(0.03, 0.2)  # by its reach
    for extent in extents:
        height, (x, y) = extent.height, extent.points.T
        across = rng.uniform(x[0], x[-1], int(density * extent.length / height))
        across = across[(across >= 0) & (across < side_px)]  # [N]
        up, down = (np.interp(across, x, reach) for reach in extent.reach.T)
        offsets = np.where(rng.random(len(across)) < 0.7, -above * up, below * down)
        centres = np.stack([across, np.interp(across, x, y) + offsets * rng.normal(1, scatter, len(across))], axis=1)
        dashes = np.linspace((-1, 0.4), (1, -0.4), 4)
        shapes = (np.zeros((4, 2)), dashes, rng.uniform(-1, 1, (len(across), 4, 2)))
        kinds = rng.integers(len(shapes), size=len(across))
        for kind, (shape, boldness) in enumerate(zip(shapes, (2, 1, 1), strict=True)):
            points = np.rint(2 * (shape * size * height + centres[:, None])).astype(np.int32)  # [N, 4, 2]
            cv2.polylines(marks, list(points[kinds == kind]), False, (255,), max(1, round(2 * pen * height * boldness)))
    return resized(marks, 0.5)


def _rules(side_px: int, height_px: float, rng: np.random.Generator) -> np.ndarray:
    """Ruled or squared paper, 255 on the rules."""
    rules, step, slope = np.zeros((side_px, side_px), np.uint8), height_px * rng.uniform(0.8, 2), rng.normal(0, 0.015)
    for level in np.arange(rng.uniform(0, step), side_px, step):
        cv2.line(rules, (0, round(level)), (side_px, round(level + slope * side_px)), (255,), 1, cv2.LINE_AA)
    return np.maximum(rules, rules.T[:, ::-1]) if rng.random() < 0.3 else rules
