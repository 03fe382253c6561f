"""What ALTO and PAGE have in common: a page of text lines, and the text that goes back into them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

Box = tuple[float, float, float, float]  # left, top, right, bottom
Size = tuple[float, float]  # width, height

_FARTHEST = 1e7


@dataclass(frozen=True, slots=True, eq=False)
class TextLine:
    """Coordinates are as the file gives them."""

    id: str | None
    text: str | None
    box: Box | None
    polygon: np.ndarray | None  # [N, 2] x, y
    baseline: np.ndarray | None  # [N, 2] x, y


@dataclass(frozen=True)
class Page:
    image_name: str | None
    size: Size | None
    lines: list[TextLine]  # every TextLine element, in the file's order


@dataclass(frozen=True)
class FilledWord:
    text: str
    confidence: float
    place: float  # of its middle, from 0 at the line's left end to 1 at its right end


@dataclass(frozen=True)
class FilledLine:
    text: str
    confidence: float
    words: Sequence[FilledWord] = ()


def parse_numbers(text: str | None) -> np.ndarray:
    """Empty unless all of them are usable as coordinates."""
    try:
        numbers = np.array((text or "").translate(str.maketrans(",;()", "    ")).split(), dtype=np.float64)
    except ValueError:
        return np.empty(0)
    return numbers if (np.abs(numbers) < _FARTHEST).all() else np.empty(0)


def parse_points(text: str | None, at_least: int) -> np.ndarray | None:
    """[N, 2] from `x y x y` or `x,y x,y`."""
    numbers = parse_numbers(text)
    if len(numbers) % 2 or len(numbers) < 2 * at_least:
        return None
    return numbers.reshape(-1, 2).astype(np.float32)


def parse_values(*texts: str | None) -> list[float] | None:
    """One number from each text, or None."""
    numbers = [parse_numbers(text and text.replace(",", ".")) for text in texts]
    return [float(each[0]) for each in numbers] if all(len(each) == 1 for each in numbers) else None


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


def shared_out(line: FilledLine, boxes: Sequence[Box | None], line_box: Box | None) -> list[tuple[str, float]]:
    """A text and a confidence for each word element that a line already has, keeping the words in order."""
    if len(boxes) <= 1 or not line.words:
        return [(line.text if index == 0 else "", line.confidence) for index in range(len(boxes))]
    if len(boxes) == len(line.words):
        return [(word.text, word.confidence) for word in line.words]
    known = [box for box in boxes if box]
    if line_box and len(known) == len(boxes):
        places = (np.array(known)[:, [0, 2]].mean(axis=1) - line_box[0]) / (line_box[2] - line_box[0])
    else:
        places = np.linspace(0, 1, len(boxes))
    owners = np.maximum.accumulate([np.abs(places - word.place).argmin() for word in line.words])
    shares = [[word for word, at in zip(line.words, owners, strict=True) if at == index] for index in range(len(boxes))]
    return [
        (" ".join(word.text for word in share), min((word.confidence for word in share), default=0.0))
        for share in shares
    ]
