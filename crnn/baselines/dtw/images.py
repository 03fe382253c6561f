"""From the image of a word or character to a sequence."""

import cv2
import numpy as np

from crnn.baselines.dtw.settings import DtwSettings, ImageFeatures
from crnn.baselines.pen.features import stroke_features
from crnn.baselines.pen.outlines import trace_outlines
from crnn.baselines.pen.reference_lines import ReferenceLines, character_lines, profile_lines
from crnn.baselines.pen.smoothing import MOST_SAMPLES
from crnn.errors import InputError
from crnn.imaging.cleanup import ink_mask
from crnn.imaging.slant import estimate_slant, remove_slant
from crnn.imaging.writing_lines import estimate_writing_lines, level

_DEFAULT = DtwSettings()
_THINNEST_CORE = 0.15  # of the ink's height; a thinner band is an underline or the bar of a t


def image_features(pixels: np.ndarray, settings: DtwSettings = _DEFAULT) -> np.ndarray:
    """The sequence [N, D] of `pixels` [H, W] uint8, whose background is 0 and whose full ink is 255."""
    pixels = np.asarray(pixels)
    if pixels.ndim != 2 or pixels.dtype != np.uint8 or not pixels.size:
        raise InputError(f"an image must be [H, W] uint8, not {list(pixels.shape)} {pixels.dtype}")
    if not ink_mask(pixels).any():
        raise InputError("the image is blank")
    if settings.image.straighten:
        pixels = _straightened(pixels)
    lines = _reference_lines(pixels, settings.image.reference_lines)
    if settings.image.sequence == "columns":
        return _column_features(pixels, lines, settings.image)
    return stroke_features(trace_outlines(pixels), settings.pen, lines, 2 * (lines.core - lines.base), closed=True)


def _straightened(pixels: np.ndarray) -> np.ndarray:
    levelled = level(pixels, estimate_writing_lines(pixels))[0]
    upright = remove_slant(levelled, estimate_slant(levelled))[0]
    return upright if ink_mask(upright).any() else pixels  # interpolation can thin a speck away


def _reference_lines(pixels: np.ndarray, method: str) -> ReferenceLines:
    if method == "image":
        return ReferenceLines(len(pixels) / 3, 2 * len(pixels) / 3)
    profile = ink_mask(pixels).sum(axis=1)[::-1]
    bottom, top = (np.flatnonzero(profile)[[0, -1]] + (0, 1)).tolist()
    if method == "profile":
        lines = profile_lines(profile[bottom:top], bottom, top)
        if lines.core - lines.base >= _THINNEST_CORE * (top - bottom):
            return lines
    return character_lines(bottom, top)


def _column_features(pixels: np.ndarray, lines: ReferenceLines, settings: ImageFeatures) -> np.ndarray:
    """Heights are in core heights above the baseline. Those of a blank column lie between its neighbours'."""
    mask = ink_mask(pixels)[::-1] > 0
    inked = np.flatnonzero(mask.any(axis=0))
    mask, ink = mask[:, inked], pixels[::-1, inked] / 255  # [H, inked columns]
    core_px = lines.core - lines.base
    heights = (np.arange(len(pixels)) + 0.5 - lines.base) / core_px
    mass = ink.sum(axis=0)
    centre = heights @ ink / mass
    width_px = int(inked[-1] - inked[0] + 1)
    count = int(np.clip(round(width_px / (settings.column_width * core_px)), 1, MOST_SAMPLES))

    def resampled(values: np.ndarray, bridged: bool) -> np.ndarray:
        row = np.interp(np.arange(width_px), inked - inked[0], values)
        if not bridged:
            row *= np.isin(np.arange(width_px), inked - inked[0])
        interpolation = cv2.INTER_AREA if count < width_px else cv2.INTER_LINEAR
        return cv2.resize(row[None], (count, 1), interpolation=interpolation)[0]

    features = {
        "ink": resampled(mass / core_px, bridged=False),
        "centre": resampled(centre, bridged=True),
        "spread": resampled(np.sqrt((np.square(heights[:, None] - centre) * ink).sum(axis=0) / mass), bridged=False),
        "top": resampled(heights[::-1][mask[::-1].argmax(axis=0)] + 0.5 / core_px, bridged=True),
        "bottom": resampled(heights[mask.argmax(axis=0)] - 0.5 / core_px, bridged=True),
        "runs": resampled((np.diff(mask.astype(np.int8), axis=0, prepend=0) > 0).sum(axis=0), bridged=False),
    }
    for contour in ("top", "bottom"):
        # As the tangent's angle, a slope stays bounded where the contour jumps.
        slopes = np.gradient(features[contour], width_px / count / core_px) if count > 1 else np.zeros(1)
        features[f"{contour}_slope"] = np.arctan(slopes)
    return np.column_stack([features[name] for name in settings.features])
