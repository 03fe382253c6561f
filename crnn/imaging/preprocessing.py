"""From a scanned line to what a recogniser sees."""

from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from crnn.errors import InputError
from crnn.imaging.lines import LineImage, PreparedLine
from crnn.imaging.profile import Profile, measure_profile, normalised
from crnn.imaging.slant import estimate_slant
from crnn.setting_checks import SHARE, check_settings, within

MAX_LINE_WIDTH_PX = 20_000  # after scaling; a line of 200 characters at height 128 has about 7,000
_FAINTEST_INK = 12  # grey levels below the paper


@dataclass(frozen=True)
class Preprocessing:
    """How a line is prepared. The model file stores it, so that prediction does what training did."""

    height_px: int = 48
    """Lines are scaled to this height, keeping their proportions unless width_scale is set."""
    margin_px: int = 8
    """Background added on the left and on the right."""
    enhance_contrast: bool = True
    """Map the paper to 0 and the darkest ink to 1."""
    correct_slant: bool = False
    """Shear each line until its strokes stand upright."""
    normalise_profile: bool = False
    """Level each line, and give its letters one height and its strokes one pitch."""
    polarity: Literal["auto", "dark", "light"] = "auto"
    """Whether the ink is dark or light; auto decides for each line."""
    width_scale: float = 1.0
    """Multiplies each line's width. Below 1 a network has fewer frames to compute."""

    def __post_init__(self) -> None:
        check_settings(self, height_px=within(1, 1024), margin_px=within(0, 1024), width_scale=SHARE)

    def apply(self, line: LineImage) -> PreparedLine:
        is_light = self.polarity == "light" or (self.polarity == "auto" and _is_light_on_dark(line.pixels))
        ink = line.pixels if is_light else 255 - line.pixels
        if self.correct_slant or self.normalise_profile:
            ink, to_line = self._straightened(ink)
        else:
            ink, to_line = _resized(ink, self._narrowed(self._scaled_width(ink)), self.height_px)
        if self.enhance_contrast:
            ink = _with_full_contrast(ink)
        padded = cv2.copyMakeBorder(ink, 0, 0, self.margin_px, self.margin_px, cv2.BORDER_CONSTANT, value=0)
        without_margin = np.array([[1.0, 0, -self.margin_px], [0, 1, 0], [0, 0, 1]])
        return PreparedLine(padded, line.to_source @ to_line @ without_margin)

    def is_blank(self, line: PreparedLine) -> bool:
        inside = line.pixels[:, self.margin_px : line.width_px - self.margin_px]
        return not inside.any() if self.enhance_contrast else _ink_range(inside) is None

    def _scaled_width(self, ink: np.ndarray) -> int:
        height, width = ink.shape
        scaled_width = max(1, round(width * self.height_px / height))
        if scaled_width > MAX_LINE_WIDTH_PX:
            raise InputError(
                f"at height {self.height_px} this {width} x {height} image would be {scaled_width:,} px wide, "
                f"over the limit of {MAX_LINE_WIDTH_PX:,}; split the line"
            )
        return scaled_width

    def _narrowed(self, width_px: float) -> int:
        return max(1, round(width_px * self.width_scale))

    def _straightened(self, ink: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Resampled at twice the size, so that thin strokes survive it."""
        width = self._scaled_width(ink)
        factor = 2 if 2 * width < MAX_LINE_WIDTH_PX else 1
        large, to_line = _resized(ink, factor * width, factor * self.height_px)
        clear = _with_full_contrast(large)
        profile = measure_profile(clear) if self.normalise_profile else Profile.unchanged(clear)
        slant = estimate_slant(clear) if self.correct_slant else 0.0
        straight, added = normalised(clear if self.enhance_contrast else large, profile, slant)
        scaled, _ = _resized(straight, self._narrowed(straight.shape[1] / factor), self.height_px)
        # Along the centre line the map is linear, and a character's box takes the line's whole height.
        across = (large.shape[1] + 2 * added) / scaled.shape[1]
        return scaled, to_line @ np.array([[across, 0, -added], [0, factor, 0], [0, 0, 1]])


def _resized(ink: np.ndarray, width_px: int, height_px: int) -> tuple[np.ndarray, np.ndarray]:
    """With the [3, 3] map back."""
    height, width = ink.shape
    interpolation = cv2.INTER_AREA if height > height_px or width > width_px else cv2.INTER_LINEAR
    scaled = cv2.resize(ink, (width_px, height_px), interpolation=interpolation)
    return scaled, np.diag([width / width_px, height / height_px, 1.0])


def has_the_size_of_a_page(width: int, height: int) -> bool:
    return height >= 800 and width <= 4 * height


def may_be_a_page(width: int, height: int) -> bool:
    """It may also be a large image of one word."""
    return height >= 200 and width <= 4 * height


def looks_like_a_page(grey: np.ndarray) -> bool:
    """Too high for a line or a word: either large, or crossed by several bands of ink."""
    height, width = grey.shape
    if not may_be_a_page(width, height):
        return False
    if has_the_size_of_a_page(width, height):
        return True
    profile = cv2.blur(grey.std(axis=1)[:, None], (1, 5))[:, 0]
    inked = profile > (profile.min() + profile.max()) / 2
    return int(np.count_nonzero(inked[1:] & ~inked[:-1])) >= 5


def _is_light_on_dark(grey: np.ndarray) -> bool:
    """Paper is what most of the image shows, and most of its edge: a tightly cut dot is mostly ink."""
    step = max(1, grey.shape[0] // 48)
    sparse = np.ascontiguousarray(grey[::step, ::step])
    if sparse.min() == sparse.max():
        return bool(sparse[0, 0] < 128)
    threshold, _ = cv2.threshold(sparse, 0, 255, cv2.THRESH_OTSU)
    dark = sparse <= threshold
    edge = np.concatenate([dark[0], dark[-1], dark[:, 0], dark[:, -1]])
    if min(dark.mean(), edge.mean()) <= 0.6:
        return False
    # Dark paper inside a white cut-out also passes that test, but then there is ink darker still.
    darkest, paper, lightest = _quantiles(sparse, 0.005, 0.5, 0.995)
    return paper - darkest < 0.5 * (lightest - paper)


def _quantiles(pixels: np.ndarray, *shares: float) -> list[int]:
    counts = np.cumsum(cv2.calcHist([pixels], [0], None, [256], [0, 256]), dtype=np.int64)
    return np.searchsorted(counts, np.array(shares) * counts[-1]).tolist()


def _ink_range(ink: np.ndarray) -> tuple[int, int] | None:
    """The levels of paper and of full ink, or None where nothing stands out from the paper's grain."""
    lightest, paper, full, darkest = _quantiles(ink, 0.01, 0.5, 0.995, 1.0)
    if paper - lightest > max(full - paper, 4 * _FAINTEST_INK) and darkest - paper < _FAINTEST_INK:
        paper = lightest  # the image is mostly ink
    if darkest - paper < np.clip(3 * (paper - lightest), _FAINTEST_INK, 2 * _FAINTEST_INK):
        return None
    return paper, max(full, (paper + darkest) // 2)  # a lone dot does not reach the quantile


def _with_full_contrast(ink: np.ndarray) -> np.ndarray:
    levels = _ink_range(ink)
    if levels is None:
        return np.zeros_like(ink)
    paper, full = levels
    table = np.clip((np.arange(256) - paper) * (255 / (full - paper)), 0, 255)
    return cv2.LUT(ink, np.rint(table).astype(np.uint8))
