"""The parts of a failed scan that are even noise, in which the network would see thousands of lines."""

import cv2
import numpy as np

_BLOCK_PX, _TILE_PX = 64, 16
_LEAST_SHARE = 0.25  # of the page. Less may be a picture, or the cloth that the sheet lies on.
_FAINTEST = 8  # grey levels


def without_noise(grey: np.ndarray, small: np.ndarray) -> np.ndarray | None:
    """None for a page that has little or none. `small` is the same page in about ten blocks each way."""
    rows, columns, tiles = len(small) // _BLOCK_PX, small.shape[1] // _BLOCK_PX, _BLOCK_PX // _TILE_PX
    if not rows * columns:
        return None
    whole = small[: rows * _BLOCK_PX, : columns * _BLOCK_PX].astype(np.float32)
    blocks = whole.reshape(rows, _BLOCK_PX, columns, _BLOCK_PX).swapaxes(1, 2)  # [rows, columns, 64, 64]
    energies = blocks.reshape(rows, columns, tiles, _TILE_PX, tiles, _TILE_PX).std(axis=(3, 5))  # [rows, columns, 4, 4]
    weakest, strongest = energies.min(axis=(2, 3)), energies.max(axis=(2, 3))
    # Writing has gaps and a direction, and noise has neither.
    banding = np.maximum(*(blocks.mean(axis=axis).std(axis=2) for axis in (2, 3)))
    is_noise = (weakest > 0.55 * strongest) & (weakest > _FAINTEST) & (banding < 0.3 * weakest)
    mask = cv2.medianBlur(is_noise.astype(np.uint8), 3)
    if mask.mean() < _LEAST_SHARE:
        return None
    rest = ((0, len(small) % _BLOCK_PX), (0, small.shape[1] % _BLOCK_PX))
    mask = np.pad(mask.repeat(_BLOCK_PX, axis=0).repeat(_BLOCK_PX, axis=1), rest, "edge")
    paper = np.uint8(np.median(small[mask == 0] if not mask.all() else small))
    return np.where(cv2.resize(mask, grey.shape[::-1], interpolation=cv2.INTER_NEAREST), paper, grey)
