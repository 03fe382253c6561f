"""The two frames of an image with an EXIF rotation: its pixels as stored, and upright."""

from dataclasses import dataclass

import numpy as np

# For each EXIF orientation: whether x and y swap, and then whether each of them is mirrored.
_TURNS = {
    2: (False, True, False), 3: (False, True, True), 4: (False, False, True), 5: (True, False, False),
    6: (True, True, False), 7: (True, True, True), 8: (True, False, True),
}  # fmt: skip
QUARTER_TURNS, HALF_TURN = (6, 8), 3


@dataclass(frozen=True)
class Frame:
    stored_size: tuple[int, int]  # width, height
    orientation: int = 1
    dpi: float = 0.0  # along the stored rows; 0 where the file does not say
    pixel_height: float = 1.0  # of a stored pixel, in its widths; about 2 in a fax

    @property
    def is_turned(self) -> bool:
        return self.orientation in _TURNS

    @property
    def size(self) -> tuple[int, int]:
        """Of the upright image."""
        return self.stored_size[::-1] if self.is_turned and _TURNS[self.orientation][0] else self.stored_size

    @property
    def stretch(self) -> np.ndarray:
        """The factors across and down, neither below 1, that give the upright image its true shape."""
        factors = np.array([1, self.pixel_height]) / min(self.pixel_height, 1)
        return factors[::-1] if self.is_turned and _TURNS[self.orientation][0] else factors

    @property
    def to_upright(self) -> np.ndarray:
        """[3, 3], from (x, y, 1) among the stored pixels."""
        swaps, *mirrored = _TURNS.get(self.orientation, (False, False, False))
        matrix = np.eye(3)[[1, 0, 2]] if swaps else np.eye(3)
        for axis in np.flatnonzero(mirrored):
            matrix[axis] = -matrix[axis] + [0, 0, self.size[axis]]
        return matrix


def mapped(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """[..., 2] points through a [3, 3] affine matrix."""
    return points @ matrix[:2, :2].T + matrix[:2, 2]
