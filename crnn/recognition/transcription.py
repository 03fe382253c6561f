"""What users get back: text in logical order, placed in their own image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from crnn.corpora.pages.page_fitting import Placement
from crnn.corpora.sample import Sample
from crnn.decoding.readings import Alternative, Reading, Span
from crnn.formats.models.model_file import Header
from crnn.imaging.lines import Prepared, PreparedLine
from crnn.text.direction import logical_order, to_logical
from crnn.text.normalisation import TextNormalisation

PixelBox = tuple[int, int, int, int]  # left, top, right, bottom, in pixels of the upright source image


@dataclass(frozen=True)
class TextSpan:
    """A word or a character."""

    text: str
    confidence: float
    box: PixelBox | None


@dataclass(frozen=True)
class Transcription:
    id: str
    text: str
    confidence: float
    box: PixelBox | None = None
    words: tuple[TextSpan, ...] = ()
    characters: tuple[TextSpan, ...] = ()
    alternatives: tuple[Alternative, ...] = ()
    rejected: bool = False
    error: str | None = None  # why the image could not be read; the text is then empty
    language: str | None = None  # the code of the bundled language model that it was read with


@dataclass(frozen=True)
class Result:
    sample: Sample
    line: Prepared | None  # None where the image could not be read
    transcription: Transcription
    placement: Placement | None = None  # of the coordinates of its ALTO or PAGE file
    reading: Reading | None = None  # what the transcription was made from

    def moved(self, matrix: np.ndarray) -> "Result":
        """With its prepared line on another image, to which [3, 3] `matrix` leads."""
        if not isinstance(self.line, PreparedLine):
            return self
        return replace(self, line=PreparedLine(self.line.pixels, matrix @ self.line.to_source))


def line_text(visual: str, normalisation: TextNormalisation) -> str:
    """A recogniser's left-to-right output as users write it."""
    return normalisation.apply(to_logical(visual))


def transcription_of(line_id: str, reading: Reading, line: Prepared, header: Header) -> Transcription:
    text = line_text(reading.text, header.text)
    box = None
    characters: list[TextSpan] = []
    if isinstance(line, PreparedLine):
        margin = header.preprocessing.margin_px
        box, *boxes = boxes_of([Span(0, line.width_px, 1), *reading.spans], line, margin)
        if reading.spans:
            characters = [
                TextSpan(character, reading.spans[index].confidence, boxes[index])
                for index, character in logical_order(reading.text)
            ]
            characters = _with_single_spaces(characters)
    runs = groupby(characters, lambda character: character.text == " ")
    words = [_word(list(run), header.text) for is_space, run in runs if not is_space]
    if not characters:
        words = [TextSpan(word, reading.confidence, box) for word in text.split()]
    alternatives = tuple(Alternative(line_text(each.text, header.text), each.score) for each in reading.alternatives)
    return Transcription(
        line_id,
        text,
        reading.confidence,
        box,
        tuple(words),
        tuple(characters),
        alternatives,
        reading.rejected,
        reading.error,
        reading.language,
    )


def boxes_of(spans: Sequence[Span], line: PreparedLine, margin_px: int) -> list[PixelBox]:
    edges = np.clip([(span.start_px, span.end_px) for span in spans], margin_px, line.width_px - margin_px)
    corners = np.ones((len(spans), 4, 3))  # [N, corner, (x, y, 1)]
    corners[:, :, 0] = edges[:, [0, 0, 1, 1]]
    corners[:, :, 1] = np.array([0, 1, 0, 1]) * line.pixels.shape[0]
    points = np.maximum(corners @ line.to_source[:2].T, 0)  # [N, corner, (x, y)]
    boxes = np.rint(np.concatenate([points.min(axis=1), points.max(axis=1)], axis=1)).astype(int)
    return [(left, top, right, bottom) for left, top, right, bottom in boxes.tolist()]


def _with_single_spaces(characters: list[TextSpan]) -> list[TextSpan]:
    kept: list[TextSpan] = []
    for character in characters:
        if character.text != " " or (kept and kept[-1].text != " "):
            kept.append(character)
    return kept[:-1] if kept and kept[-1].text == " " else kept


def _word(characters: list[TextSpan], normalisation: TextNormalisation) -> TextSpan:
    lefts, tops, rights, bottoms = zip(*(character.box for character in characters if character.box), strict=True)
    return TextSpan(
        normalisation.apply("".join(character.text for character in characters)),
        math.prod(character.confidence for character in characters),
        (min(lefts), min(tops), max(rights), max(bottoms)),
    )
