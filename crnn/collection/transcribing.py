"""Finding and reading the lines of a page that is held one way up."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from crnn.collection.turning import TurnedPage, confidence_of, turned
from crnn.corpora.sample import Sample
from crnn.decoding.readings import ReadingOptions
from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.lines import Region
from crnn.layout.extents import LineExtent
from crnn.layout.finder import LineFinder, Survey, page_of
from crnn.layout.rules import without_rules
from crnn.memory import return_freed_memory
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Result, TextSpan, Transcription
from crnn.recognition.xml_output import with_text

_PROBE_CHARACTERS, _DECISIVE_GAIN = (40, 200), 0.15  # the second number only where the first leaves doubt
_FAINT_LINES_TRIED = 2
_LEGIBLE, _LEAST_GUESS = 0.8, 0.03  # a line's confidence


@dataclass(frozen=True)
class Transcriber:
    recognizer: Recognizer
    finder: LineFinder
    options: ReadingOptions
    right_to_left: bool
    all_lines: bool

    @property
    def has_confidences(self) -> bool:
        """A baseline's are on another scale."""
        return isinstance(self.recognizer.engine, CtcReader)

    def read(self, given: np.ndarray, name: str, turns: int) -> TurnedPage:
        pixels = turned(given, turns)
        survey = self.finder.survey(pixels, with_pencil=True)
        return_freed_memory()
        pixels = without_rules(pixels, survey.lines) if survey.is_squared else pixels
        kept = [*survey.faint, *survey.scraps] if self.all_lines else self._legible(pixels, survey)
        page, _ = page_of([*survey.lines, *kept], survey.size, self.right_to_left)
        results = list(self._results(pixels, map(_region, page.lines)))
        pairs = [(line, each.transcription) for line, each in zip(page.lines, results, strict=True)]
        pairs = [(line, each if each.text or each.error else self._guess(pixels, line, each)) for line, each in pairs]
        page = replace(
            page.with_lines([with_text(line, transcription, np.eye(3)) for line, transcription in pairs]),
            faults=tuple(f"{name}#{line.id}: {each.error}" for line, each in pairs if each.error),
            set_aside=len(survey.faint) + len(survey.scraps) - len(kept),
        )
        read = TurnedPage(turns, survey, page, results)
        is_probed = self.has_confidences and read.characters and read.may_be_upside_down
        return replace(read, flip_gain=self._flip_gain(pixels, page)) if is_probed else read

    def in_language(self, read: TurnedPage) -> TurnedPage:
        """It comes last, since the way up is judged by the network alone. It never empties a line."""
        results = self.recognizer.in_language(read.results, self.options)
        pairs = zip(read.page.lines, (result.transcription for result in results), strict=True)
        lines = [with_text(line, each, np.eye(3)) if each.text else line for line, each in pairs]
        return replace(read, page=read.page.with_lines(lines), results=results)

    def _guess(self, pixels: np.ndarray, line: TextLine, empty: Transcription) -> Transcription:
        """A lone stroke such as 1 reads as nothing, where the finder has seen writing. Its next best text is kept."""
        if not self.has_confidences or self.options.lexicon is not None:
            return empty
        [again] = replace(self, options=ReadingOptions(2, decoder="beam"))._transcriptions(pixels, [_region(line)])
        for other in again.alternatives:
            if other.text.isalnum() and (confidence := math.exp(min(other.score, 0))) > _LEAST_GUESS:
                words = (TextSpan(other.text, confidence, empty.box),)
                return replace(empty, text=other.text, confidence=confidence, words=words)
        return empty

    def _legible(self, pixels: np.ndarray, survey: Survey) -> list[LineExtent]:
        """Of the faint lines. What shows through or has rubbed off is mirrored, and pencil is not."""
        lines = page_of(survey.faint * self.has_confidences, survey.size, self.right_to_left)[1]
        waiting = sorted(lines, key=lambda extent: -extent.length)
        legible: dict[LineExtent, Transcription] = {}
        # The longest few tell whether the rest are worth the time.
        for group in (waiting[:_FAINT_LINES_TRIED], waiting[_FAINT_LINES_TRIED:]):
            pairs = zip(group, self._transcriptions(pixels, (_region(lines[each]) for each in group)), strict=True)
            legible |= {extent: each for extent, each in pairs if each.confidence > _LEGIBLE and len(each.text) > 1}
            if not legible:
                return []
        mirror = np.array([[-1, 0, pixels.shape[1]], [0, 1, 0], [0, 0, 1]])
        regions = (_region(lines[each].moved(mirror)) for each in legible)
        pairs = zip(legible, self._transcriptions(cv2.flip(pixels, 1), regions), strict=True)
        return [extent for extent, mirrored in pairs if legible[extent].confidence > mirrored.confidence]

    def _flip_gain(self, pixels: np.ndarray, page: Page) -> float:
        """By its longest lines, as they have been found."""
        lines = sorted(page.lines, key=lambda line: -len(line.text or ""))
        before = np.cumsum([0, *(len(line.text or "") for line in lines)])
        for characters in _PROBE_CHARACTERS:
            tried = lines[: np.searchsorted(before, characters)]
            regions = (Region(line.box, line.polygon, direction=(-1.0, 0.0)) for line in tried)
            pairs = zip(tried, self._transcriptions(pixels, regions), strict=True)
            flipped = [with_text(line, transcription, np.eye(3)) for line, transcription in pairs]
            if abs(gain := confidence_of(flipped) - confidence_of(tried)) > _DECISIVE_GAIN:
                break
        return gain

    def _transcriptions(self, pixels: np.ndarray, regions: Iterable[Region]) -> Iterator[Transcription]:
        return (result.transcription for result in self._results(pixels, regions))

    def _results(self, pixels: np.ndarray, regions: Iterable[Region]) -> Iterator[Result]:
        options = self.recognizer.without_language(self.options)
        return self.recognizer.results((Sample("", pixels, None, "", each) for each in regions), options, quiet=True)


def _region(line: TextLine) -> Region:
    return Region(line.box, line.polygon, line.baseline)
