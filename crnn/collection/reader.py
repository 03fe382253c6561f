"""From scans to pages with their text."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from crnn.collection.transcribing import Transcriber
from crnn.collection.turning import TurnedPage, best_way_up
from crnn.corpora.sample import Problem
from crnn.corpora.scans import scan_files
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER
from crnn.formats.pages.page import Page
from crnn.imaging.grey import MAX_IMAGE_PIXELS
from crnn.imaging.pdf.opening import close_pdf
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.reading import ImageLike, read_grey
from crnn.imaging.sources import ImageSource
from crnn.layout.finder import LineFinder
from crnn.memory import return_freed_memory
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Result
from crnn.text.direction import is_right_to_left

logger = logging.getLogger(__name__)


class PageReader:
    """Finds the lines on pages and transcribes them, as `crnn read` does."""

    _all_lines, _options = False, ReadingOptions()  # for one that was pickled without them

    def __init__(
        self,
        model: str | Path | Recognizer = LATIN_SCRIPT,
        finder: str | Path | LineFinder = LINE_FINDER,
        device: str = "auto",
        *,
        all_lines: bool = False,
        language: str | None = None,
    ) -> None:
        """`all_lines` keeps what is taken for show-through, or for scraps of the facing page.

        `language` is the code of a bundled language model, or auto.
        """
        self._all_lines, self._options = all_lines, ReadingOptions(language=language)
        self.recognizer = model if isinstance(model, Recognizer) else Recognizer.load(model, device)
        self.finder = finder if isinstance(finder, LineFinder) else LineFinder.load(finder, device)
        self.recognizer.decoder_settings(self._options)  # refuses a language that does not fit
        header = self.recognizer.model.header
        counts = Counter(header.provenance.get("character_counts") or header.alphabet)
        self._right_to_left = is_right_to_left("".join(letter * -(-count // 100) for letter, count in counts.items()))

    def read(self, scans: Iterable[ImageLike]) -> Iterator[Page]:
        """One page at a time, of PIL images, arrays, and paths of images, PDFs, folders and zips.

        What cannot be read is logged, and gives a page without lines and with `error` set.
        """
        if isinstance(scans, str | os.PathLike | Image.Image | np.ndarray):
            raise InputError("Give a list of scans, also for a single one: read([scan]).")
        return (page for index, scan in enumerate(scans) for page in self._pages_of(scan, index))

    def read_page(self, source: ImageSource | np.ndarray, name: str, options: ReadingOptions) -> Page:
        """`name` becomes the page's `image_name`."""
        return self.read_lines(source, name, options)[0]

    def read_lines(
        self, source: ImageSource | np.ndarray, name: str, options: ReadingOptions
    ) -> tuple[Page, list[Result]]:
        """The page, and for each of its lines what the recogniser has made of it."""
        called = str(source) if isinstance(source, ImageSource) else name
        try:
            given, is_damaged = source.checked_grey() if isinstance(source, ImageSource) else (source, False)
        except InputError as error:
            return failed_page(name, str(error)), []
        pixels = _with_square_pixels(source, given)
        transcriber = Transcriber(self.recognizer, self.finder, options, self._right_to_left, self._all_lines)
        attempt, cover_on_side = partial(transcriber.read, pixels, called), partial(self.finder.cover_on_side, pixels)
        try:
            read = best_way_up(attempt, cover_on_side) if transcriber.has_confidences else attempt(0)
        except InputError as error:
            return failed_page(name, f"{called}: {error}"), []
        finally:
            return_freed_memory()
        for remark in _remarks(read, transcriber.has_confidences):
            logger.warning("%s %s", called, remark)
        if read.turns:
            logger.info("%s is %s, and is read turned.", called, "upside down" if read.turns == 2 else "on its side")
        faults = (*read.page.faults, *[f"{called} is damaged, and a part of it is lost; copy it again"] * is_damaged)
        for fault in faults:
            logger.warning("%s", fault)
        page, results = transcriber.in_language(read).as_given(given.shape[1], len(given))
        return replace(page, image_name=name, number=getattr(source, "number", None), faults=faults), results

    def _pages_of(self, scan: ImageLike, index: int) -> Iterator[Page]:
        if not isinstance(scan, str | os.PathLike):
            yield self.read_page(read_grey(scan), str(index), self._options)
            return
        try:
            files = list(scan_files(Path(scan).expanduser()))
        except InputError as error:
            files = [Problem(os.fspath(scan), str(error))]
        try:
            for file in files:
                if isinstance(file, Problem):
                    yield failed_page(file.id, file.reason)
                else:
                    yield from (self.read_page(page, str(file.path), self._options) for page in file.pages)
        finally:
            close_pdf()


def _with_square_pixels(source: ImageSource | np.ndarray, pixels: np.ndarray) -> np.ndarray:
    frame = source.frame() if isinstance(source, ImageSource) and not isinstance(source, PdfPage) else None
    if frame is None or frame.pixel_height == 1 or pixels.size * frame.stretch.prod() > MAX_IMAGE_PIXELS:
        return pixels
    across, down = frame.stretch.tolist()
    return cv2.resize(pixels, None, fx=across, fy=down, interpolation=cv2.INTER_LINEAR)


def _remarks(read: TurnedPage, has_confidences: bool) -> Iterator[str]:
    if read.survey.has_noise:
        yield "is noise, wholly or in large part, and that is not read. Scan it again."
    if has_confidences and read.is_gibberish:
        yield (
            "reads as gibberish. The model may not know its script or hand, or the scan may be mirrored, too coarse or "
            "no writing at all. Correct some lines and train on them, or choose another --model."
        )


def failed_page(name: str, reason: str) -> Page:
    logger.warning("%s", reason)
    return Page(name, None, [], error=reason)
