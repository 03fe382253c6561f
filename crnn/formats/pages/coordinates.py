"""Numbers, points and boxes as ALTO and PAGE spell them."""

from collections.abc import Iterable

import numpy as np

Box = tuple[float, float, float, float]  # left, top, right, bottom
Size = tuple[float, float]  # width, height

_FARTHEST = 1e7
_SEPARATORS = str.maketrans(",;()", "    ")


def parse_numbers(text: str | None) -> np.ndarray:
    """Empty unless all of them are usable as coordinates."""
    try:
        numbers = np.array((text or "").translate(_SEPARATORS).split(), dtype=np.float64)
    except ValueError:
        return np.empty(0)
    return numbers if (np.abs(numbers) < _FARTHEST).all() else np.empty(0)


def parse_points(text: str | None, at_least: int) -> np.ndarray | None:
    """[N, 2] from `x y x y` or `x,y x,y`."""
    numbers = parse_numbers(text)
    if len(numbers) % 2 or len(numbers) < 2 * at_least:
        return None
    return numbers.reshape(-1, 2).astype(np.float32)


def parse_value(text: str | None) -> float | None:
    try:
        value = float(text.replace(",", ".")) if text else None
    except ValueError:
        return None
    return value if value is not None and abs(value) < _FARTHEST else None


def parse_values(*texts: str | None) -> list[float] | None:
    """One number from each text, or None."""
    values = [value for text in texts if (value := parse_value(text)) is not None]
    return values if len(values) == len(texts) else None


def parse_size(width: str | None, height: str | None) -> Size | None:
    values = parse_values(width, height)
    return (values[0], values[1]) if values and min(values) > 0 else None


def box_around(shapes: Iterable[np.ndarray | Box | None]) -> Box | None:
    """Of points and boxes; None where that has no area."""
    points = [np.reshape(shape, (-1, 2)) for shape in shapes if shape is not None]
    if not points:
        return None
    joined = np.concatenate(points)
    (left, top), (right, bottom) = joined.min(axis=0).tolist(), joined.max(axis=0).tolist()
    return (left, top, right, bottom) if left < right and top < bottom else None


def written_points(points: np.ndarray, within_point: str) -> str:
    """In whole pixels, none of them negative, as the schemas want."""
    return " ".join(f"{x}{within_point}{y}" for x, y in np.rint(np.maximum(points, 0)).astype(int).tolist())
