"""Random pieces of training pages, with the faults that scans have."""

import cv2
import numpy as np

from crnn.layout.courses import Course
from crnn.layout.scaling import as_ink, resized
from crnn.training.page_cache import CachedPage

_OTHER_SCALES = 0.22  # the share of crops at the scales that the first look at a page meets


def random_crop(
    page: CachedPage, other: CachedPage, side_px: int, line_height_px: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[Course]]:
    """[side, side] ink and its lines. `other` is another page, which may show through."""
    low, high = (0.28, 3.0) if rng.random() < _OTHER_SCALES else (0.72, 1.4)
    height_px = line_height_px * np.exp(rng.uniform(np.log(low), np.log(high)))
    grey, courses = _cut(page, side_px, height_px, rng)
    paper = float(np.median(grey[::4, ::4]))
    if rng.random() < 0.3:
        pen = np.ones((2, 2) if rng.random() < 0.7 else (3, 2), np.uint8)
        share = rng.uniform(0.4, 1)
        grey = cv2.addWeighted(cv2.erode(grey, pen), share, grey, 1 - share, 0)
    levels: np.ndarray = grey.astype(np.float32)
    if rng.random() < 0.15:
        behind = as_ink(_cut(other, side_px, height_px, rng)[0][:, ::-1].copy()).clip(0, 1)
        contrast = paper - np.quantile(grey[::2, ::2], 0.01)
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
    return as_ink(255 - grey if rng.random() < 0.02 else grey), courses


def _cut(page: CachedPage, side_px: int, height_px: float, rng: np.random.Generator) -> tuple[np.ndarray, list[Course]]:
    """Scaled, turned, sheared, bent, and sometimes mirrored, which is the nearest to right-to-left script."""
    zoom = height_px / page.line_height_px
    angle = np.radians(rng.normal(0, 2.5) if rng.random() < 0.8 else rng.uniform(-22, 22))
    stretch = np.exp(rng.uniform(-0.3, 0.3)) * (-1 if rng.random() < 0.12 else 1)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    to_crop = zoom * turn @ np.array([[stretch, rng.normal(0, 0.08)], [0, 1]])  # [2, 2], about the centres
    size = np.array(page.pixels.shape[::-1])
    centre = rng.uniform(0, 1, 2) * size
    if rng.random() < 0.75:  # short lines are the hard ones, so each line is as likely as another
        points = page.courses[rng.integers(len(page.courses))].points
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

    courses = []
    for course in page.courses:
        points = (course.points - centre) @ to_crop.T
        if (points.min(axis=0) < 0.6 * side_px).all() and (points.max(axis=0) > -0.6 * side_px).all():
            points[:, 1] += sag(points[:, 0])
            order = np.argsort(points[:, 0])
            courses.append(Course(points[order] + side_px / 2, course.reach[order] * zoom))
    return grey, courses


def _rules(side_px: int, height_px: float, rng: np.random.Generator) -> np.ndarray:
    """Ruled or squared paper, 255 on the rules."""
    rules, step, slope = np.zeros((side_px, side_px), np.uint8), height_px * rng.uniform(0.8, 2), rng.normal(0, 0.015)
    for level in np.arange(rng.uniform(0, step), side_px, step):
        cv2.line(rules, (0, round(level)), (side_px, round(level + slope * side_px)), (255,), 1, cv2.LINE_AA)
    return np.maximum(rules, rules.T[:, ::-1]) if rng.random() < 0.3 else rules
