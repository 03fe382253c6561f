"""A line as a strip with its writing lines on fixed rows, and the windows that slide over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from crnn.baselines.hmm.settings import FeatureSettings
from crnn.imaging.cleanup import close_gaps, drop_specks, ink_mask
from crnn.imaging.slant import estimate_slant, remove_slant
from crnn.imaging.writing_lines import WritingLines, estimate_writing_lines, level

CORE_PX = 16  # from the baseline to the top of the small letters
BASE_ROW = 3 * CORE_PX
STRIP_HEIGHT_PX = BASE_ROW + 3 * CORE_PX // 2
ROW_HEIGHTS = (BASE_ROW - 0.5 - np.arange(STRIP_HEIGHT_PX)) / CORE_PX  # 0 on the baseline, 1 on the upper line
WINDOW_STEPS = 1.25  # a window's width, so that neighbours overlap by a fifth
_BORDER_PX = 2  # so that the outermost strokes have both their edges
_LINES_FROM_IMAGES = 200


@dataclass(frozen=True, eq=False)
class Strip:
    pixels: np.ndarray  # [STRIP_HEIGHT_PX, W] uint8, cut to the ink
    left_px: float  # where its left edge lies in the prepared line, halfway up the small letters
    scale: float  # pixels of the prepared line for one of the strip

    def frame_count(self, step_px: float) -> int:
        return max(1, round(self.pixels.shape[1] / step_px))

    def edges(self, step_px: float) -> np.ndarray:
        """[T + 1] the columns between the frames, centred on the strip."""
        frames = self.frame_count(step_px)
        return self.pixels.shape[1] / 2 + step_px * (np.arange(frames + 1) - frames / 2)


def typical_writing_lines(images: Sequence[np.ndarray]) -> WritingLines:
    """The median lines of the widest images, where the estimate is the most reliable."""
    widest = sorted(images, key=lambda pixels: -pixels.shape[1])[:_LINES_FROM_IMAGES]
    estimates = [estimate_writing_lines(pixels) for pixels in widest if pixels.any()] or [WritingLines(0, 1)]
    return WritingLines(*np.median([(lines.upper_px, lines.base_px) for lines in estimates], axis=0).tolist())


def strip_of(pixels: np.ndarray, settings: FeatureSettings, fixed_lines: WritingLines) -> Strip | None:
    """None for an image without ink."""
    smallest_core_px = len(pixels) / 8  # a dash or a dot would otherwise be blown up without bounds
    if settings.close_gaps:
        pixels = close_gaps(pixels)
    if settings.speck_px:
        pixels = drop_specks(pixels, settings.speck_px)
    lines = fixed_lines if settings.writing_lines == "fixed" else estimate_writing_lines(pixels)
    back = np.eye(3)
    if settings.straighten:
        pixels, unlevel, lines = level(pixels, lines)
        pixels, unshear = remove_slant(pixels, estimate_slant(pixels))
        back = unlevel @ unshear
    columns = np.flatnonzero(ink_mask(pixels).any(axis=0))
    if not len(columns):
        return None

    inked = pixels[:, columns[0] : columns[-1] + 1]
    zoom = CORE_PX / max(lines.core_height_px, smallest_core_px)
    width, height = (max(1, round(zoom * side)) for side in inked.shape[::-1])
    scaled = cv2.resize(inked, (width, height), interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR)
    shift = np.array([[1, 0, _BORDER_PX], [0, 1, round(BASE_ROW - lines.base_px * height / len(inked))]], dtype=float)
    strip = cv2.warpAffine(scaled, shift, (width + 2 * _BORDER_PX, STRIP_HEIGHT_PX), flags=cv2.INTER_NEAREST)
    scale = inked.shape[1] / width
    left = back[0] @ (columns[0] - _BORDER_PX * scale, (lines.upper_px + lines.base_px) / 2, 1)
    return Strip(strip, float(left), float(back[0, 0] * scale))


def window_sums(values: np.ndarray, lefts: np.ndarray, rights: np.ndarray) -> np.ndarray:
    """[..., T] sums of [..., W] between fractional columns."""
    width = values.shape[-1]
    sums = np.cumsum(values, axis=-1, dtype=np.float64)
    bounds = np.clip([lefts, rights], 0, width)
    columns = np.minimum(bounds.astype(int), width - 1)
    before = sums[..., columns] - (columns + 1 - bounds) * values[..., columns]
    return np.maximum(before[..., 1, :] - before[..., 0, :], 0)
