"""Giving the words of a text that the recogniser did not write their places on its line."""

from dataclasses import replace

import numpy as np
from rapidfuzz.distance import Levenshtein

from crnn.decoding.readings import Span
from crnn.formats.pages.page import TextLine, Word
from crnn.imaging.lines import PreparedLine
from crnn.recognition.transcription import Result, boxes_of
from crnn.text.direction import logical_order, to_visual


def with_given_text(line: TextLine, text: str, result: Result | None = None) -> TextLine:
    """As a person's text. `result` is the recogniser's for the same line."""
    visual, words = to_visual(text), text.split()
    prepared = result.line if result and isinstance(result.line, PreparedLine) else _whole(line)
    starts = shares_along(visual, result) * prepared.width_px
    order = [at for at, _ in logical_order(visual)]
    spans, taken = [], 0
    for word in words:
        first = text.index(word, taken)
        own = order[first : (taken := first + len(word))]
        spans.append(Span(starts[min(own)], starts[max(own) + 1], 1.0))
    boxes = boxes_of(spans, prepared, 0) if spans else []
    placed = tuple(Word(word, None, box) for word, box in zip(words, boxes, strict=True))
    return replace(line, text=text, confidence=None, words=placed, standing="given", language=None)


def shares_along(visual: str, result: Result | None) -> np.ndarray:
    """[characters + 1]: where each begins, as a share of the line. It is where the reading has the same, or between."""
    places, edges = [0], [0.0]
    if result and isinstance(result.line, PreparedLine) and result.reading and result.reading.spans:
        for block in Levenshtein.editops(visual, result.reading.text).as_matching_blocks():
            places += range(block.a, block.a + block.size)
            edges += (
                span.start_px / result.line.width_px for span in result.reading.spans[block.b : block.b + block.size]
            )
    return np.interp(range(len(visual) + 1), [*places, len(visual)], [*edges, 1.0])


def _whole(line: TextLine) -> PreparedLine:
    """One pixel that is stretched over its box."""
    left, top, right, bottom = line.box or (0, 0, 0, 0)
    return PreparedLine(
        np.zeros((1, 1), np.uint8), np.array([[right - left, 0, left], [0, bottom - top, top], [0, 0, 1]])
    )
