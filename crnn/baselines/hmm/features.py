"""What a window holds, as a vector. A blank window gives zeros."""

import math

import cv2
import numpy as np

from crnn.baselines.hmm.windows import CORE_PX, ROW_HEIGHTS, WINDOW_STEPS, Strip, window_sums

FEATURE_COUNTS = {"zones": 20, "gradients": 64}

# Heights in core heights above the baseline; the halves of the centre zone serve the arcs.
_ZONES = {
    "top": (1.2, 2.2), "x_end": (0.8, 1.2), "upper_centre": (0.5, 0.8), "centre": (0.2, 0.5), "base": (-0.2, 0.2),
    "bottom": (-1.2, -0.2), "centre_high": (0.35, 0.5), "centre_low": (0.2, 0.35),
}  # fmt: skip
_ZONE_WIDENING = 0.15
_STROKES = "|/-\\"
_BAND_HEIGHTS = (-0.9, -0.4, 0.0, 0.33, 0.67, 1.0, 1.45, 2.0)
_BLUR_PX = 1.0


def features_of(strip: Strip, kind: str, step_px: float) -> np.ndarray:
    """[T, D] float32."""
    edges = strip.edges(step_px)
    centres = (edges[1:] + edges[:-1]) / 2
    ink = strip.pixels.astype(np.float32) / 255
    extract = _zone_features if kind == "zones" else _gradient_features
    return np.ascontiguousarray(extract(ink, centres, WINDOW_STEPS * step_px).T, dtype=np.float32)


def _edge_directions(ink: np.ndarray) -> np.ndarray:
    """[8, H, W] length of contour, by the direction in which the ink lies: right, below right, below and so on."""
    smooth = cv2.GaussianBlur(ink, (0, 0), _BLUR_PX, borderType=cv2.BORDER_CONSTANT)
    right, down = (
        cv2.Sobel(smooth, cv2.CV_32F, *order, scale=1 / 8, borderType=cv2.BORDER_CONSTANT) for order in ((1, 0), (0, 1))
    )
    # Each gradient is the sum of a straight and a diagonal part.
    falling, rising = np.minimum(right, down), np.minimum(-right, down)
    opposite_falling, opposite_rising = -np.maximum(right, down), -np.maximum(-right, down)
    across, along, root = np.abs(right), np.abs(down), np.float32(math.sqrt(2))
    parts = [right - along, root * falling, down - across, root * rising]
    parts += [-right - along, root * opposite_falling, -down - across, root * opposite_rising]
    return np.maximum(np.stack(parts), 0)


def _gradient_features(ink: np.ndarray, centres: np.ndarray, width_px: float) -> np.ndarray:
    bands = np.array([np.interp(ROW_HEIGHTS, _BAND_HEIGHTS, peak) for peak in np.eye(len(_BAND_HEIGHTS))], np.float32)
    sums = window_sums(bands @ _edge_directions(ink), centres - width_px / 2, centres + width_px / 2)  # [8, bands, T]
    return np.sqrt(sums.reshape(-1, len(centres)) / CORE_PX)  # the root evens out the variances


def _zone_features(ink: np.ndarray, centres: np.ndarray, width_px: float) -> np.ndarray:
    """Schambach names these features but gives no formulas; here each is a length of contour."""
    lows, highs = np.array(list(_ZONES.values())).T[:, :, None]
    margins = _ZONE_WIDENING / 2 * np.minimum(highs - lows, 0.4)
    heights_px = CORE_PX * (highs - lows + 2 * margins)
    heights = np.clip(ROW_HEIGHTS, -1.1, 2.1)  # the outer zones are open-ended
    rows = np.clip(CORE_PX * np.minimum(heights - lows + margins, highs + margins - heights) + 0.5, 0, 1)  # [zones, H]
    directions = _edge_directions(ink)
    lengths = rows.astype(np.float32) @ (directions[:4] + directions[4:])  # [strokes, zones, W]
    left = window_sums(lengths, centres - width_px / 2, centres)
    right = window_sums(lengths, centres, centres + width_px / 2)

    def crossing(zone: str, stroke: str, sums: np.ndarray = left + right) -> np.ndarray:
        """A stroke has two edges; one that crosses the whole zone gives 1."""
        index = list(_ZONES).index(zone)
        return sums[_STROKES.index(stroke), index] / (2 * (width_px if stroke == "-" else heights_px[index]))

    dots = window_sums(_dot_columns(ink, _ZONES["top"][0]), centres - width_px / 2, centres + width_px / 2)
    features = [
        dots,
        crossing("top", "|"),
        crossing("top", "-"),
        *(crossing("x_end", stroke) for stroke in "|-/\\"),
        crossing("upper_centre", "|"),
        np.minimum(crossing("centre_high", "/"), crossing("centre_low", "\\")),
        np.minimum(crossing("centre_high", "\\"), crossing("centre_low", "/")),
        *(crossing("centre", stroke) for stroke in "|-/\\"),
        2 * np.minimum(crossing("base", "\\", left), crossing("base", "/", right)),
        *(crossing("base", stroke) for stroke in "|-/\\"),
        crossing("bottom", "|"),
    ]
    return np.clip(features, 0, 1)


def _dot_columns(ink: np.ndarray, above: float) -> np.ndarray:
    """[W] 1 under each piece of ink that lies wholly above that height."""
    _, _, boxes, _ = cv2.connectedComponentsWithStats((ink > 0.4).astype(np.uint8), connectivity=8)
    columns = np.zeros(ink.shape[1])
    for left, top, width, height, _ in boxes[1:].tolist():
        if ROW_HEIGHTS[top + height - 1] > above:
            columns[left : left + width] = 1
    return columns
