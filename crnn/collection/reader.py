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

from crnn.collection.turning import TurnedPage, best_way_up, confidence_of
from crnn.corpora.sample import Problem, Sample
from crnn.corpora.scans import scan_files
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER
from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.frames import Frame, mapped
from crnn.imaging.grey import MAX_IMAGE_PIXELS
from crnn.imaging.lines import Region
from crnn.imaging.pdf.opening import close_pdf
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.reading import ImageLike, read_grey
from crnn.imaging.sources import ImageSource
from crnn.layout.extents import LineExtent
from crnn.layout.finder import LineFinder, Survey, page_of
from crnn.layout.rules import without_rules
from crnn.memory import return_freed_memory
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Transcription
from crnn.recognition.xml_output import with_text
from crnn.text.direction import is_right_to_left

logger = logging.getLogger(__name__)

_ROTATIONS = {1: cv2.ROTATE_90_CLOCKWISE, 2: cv2.ROTATE_180, 3: cv2.ROTATE_90_COUNTERCLOCKWISE}
_EXIF_OF_TURNS = (1, 6, 3, 8)
_PROBE_CHARACTERS, _DECISIVE_GAIN = (40, 200), 0.15  # the second number only where the first leaves doubt
_FAINT_LINES_TRIED = 2
_LEGIBLE = 0.8  # a line's confidence


class PageReader:
    """Finds the lines on pages and transcribes them, as `crnn read` does."""

    _all_lines = False  # for one that was pickled without it

    def __init__(
        self,
        model: str | Path | Recognizer = LATIN_SCRIPT,
        finder: str | Path | LineFinder = LINE_FINDER,
        device: str = "auto",
        *,
        all_lines: bool = False,
    ) -> None:
        """`all_lines` keeps what is taken for show-through, or for scraps of the facing page."""
        self._all_lines = all_lines
        self.recognizer = model if isinstance(model, Recognizer) else Recognizer.load(model, device)
        self.finder = finder if isinstance(finder, LineFinder) else LineFinder.load(finder, device)
        header = self.recognizer.model.header
        counts = Counter(header.provenance.get("character_counts") or header.alphabet)
        self._right_to_left = is_right_to_left("".join(letter * -(-count // 100) for letter, count in counts.items()))

    @property
    def _has_confidences(self) -> bool:
        """A baseline's are on another scale."""
        return isinstance(self.recognizer.engine, CtcReader)

    def read(self, scans: Iterable[ImageLike]) -> Iterator[Page]:
        """One page at a time, of PIL images, arrays, and paths of images, PDFs, folders and zips.

        What cannot be read is logged, and gives a page without lines and with `error` set.
        """
        if isinstance(scans, str | os.PathLike | Image.Image | np.ndarray):
            raise InputError("Give a list of scans, also for a single one: read([scan]).")
        return (page for index, scan in enumerate(scans) for page in self._pages_of(scan, index))

    def read_page(self, source: ImageSource | np.ndarray, name: str, options: ReadingOptions) -> Page:
        """`name` becomes the page's `image_name`."""
        called = str(source) if isinstance(source, ImageSource) else name
        try:
            given, is_damaged = source.checked_grey() if isinstance(source, ImageSource) else (source, False)
        except InputError as error:
            return failed_page(name, str(error))
        pixels = _with_square_pixels(source, given)
        try:
            read = self._upright(pixels, called, options)
        except InputError as error:
            return failed_page(name, f"{called}: {error}")
        finally:
            return_freed_memory()
        for remark in _remarks(read, self._has_confidences):
            logger.warning("%s %s", called, remark)
        if read.turns:
            logger.info("%s is %s, and is read turned.", called, "upside down" if read.turns == 2 else "on its side")
        faults = (*read.page.faults, *[f"{called} is damaged, and a part of it is lost; copy it again"] * is_damaged)
        for fault in faults:
            logger.warning("%s", fault)
        page = _as_given(read, given.shape)
        return replace(page, image_name=name, number=getattr(source, "number", None), faults=faults)

    def _upright(self, pixels: np.ndarray, name: str, options: ReadingOptions) -> TurnedPage:
        read = partial(self._turned, pixels, name, options)
        return best_way_up(read, partial(self.finder.cover_on_side, pixels)) if self._has_confidences else read(0)

    def _turned(self, given: np.ndarray, name: str, options: ReadingOptions, turns: int) -> TurnedPage:
        pixels = cv2.rotate(given, _ROTATIONS[turns]) if turns else given
        survey = self.finder.survey(pixels, with_pencil=True)
        return_freed_memory()
        pixels = without_rules(pixels, survey.lines) if survey.is_squared else pixels
        kept = [*survey.faint, *survey.scraps] if self._all_lines else self._legible(pixels, survey, options)
        page, _ = page_of([*survey.lines, *kept], survey.size, self._right_to_left)
        pairs = list(zip(page.lines, self._transcriptions(pixels, page.lines, options), strict=True))
        read = {line: with_text(line, transcription, np.eye(3)) for line, transcription in pairs}
        regions = [replace(region, lines=[read[line] for line in region.lines]) for region in page.regions]
        faults = tuple(f"{name}#{line.id}: {each.error}" for line, each in pairs if each.error)
        set_aside = len(survey.faint) + len(survey.scraps) - len(kept)
        turned = TurnedPage(turns, pixels, survey, replace(page, regions=regions, faults=faults, set_aside=set_aside))
        is_probed = self._has_confidences and turned.characters and turned.may_be_upside_down
        return replace(turned, flip_gain=self._flip_gain(turned, options)) if is_probed else turned

    def _legible(self, pixels: np.ndarray, survey: Survey, options: ReadingOptions) -> list[LineExtent]:
        """Of the faint lines. What shows through or has rubbed off is mirrored, and pencil is not."""
        lines = page_of(survey.faint * self._has_confidences, survey.size, self._right_to_left)[1]
        waiting = sorted(lines, key=lambda extent: -extent.length)
        legible: dict[LineExtent, Transcription] = {}
        # The longest few tell whether the rest are worth the time.
        for group in (waiting[:_FAINT_LINES_TRIED], waiting[_FAINT_LINES_TRIED:]):
            pairs = zip(group, self._transcriptions(pixels, map(lines.__getitem__, group), options), strict=True)
            legible |= {extent: each for extent, each in pairs if each.confidence > _LEGIBLE and len(each.text) > 1}
            if not legible:
                return []
        mirror = np.array([[-1, 0, pixels.shape[1]], [0, 1, 0], [0, 0, 1]])
        mirrored = self._transcriptions(cv2.flip(pixels, 1), (lines[each].moved(mirror) for each in legible), options)
        pairs = zip(legible, mirrored, strict=True)
        return [extent for extent, other in pairs if legible[extent].confidence > other.confidence]

    def _flip_gain(self, read: TurnedPage, options: ReadingOptions) -> float:
        """By its longest lines, as they have been found."""
        lines = sorted(read.page.lines, key=lambda line: -len(line.text or ""))
        before = np.cumsum([0, *(len(line.text or "") for line in lines)])
        for characters in _PROBE_CHARACTERS:
            tried = lines[: np.searchsorted(before, characters)]
            regions = (Region(line.box, line.polygon, direction=(-1.0, 0.0)) for line in tried)
            pairs = zip(tried, self._read(read.pixels, regions, options), strict=True)
            flipped = [with_text(line, transcription, np.eye(3)) for line, transcription in pairs]
            if abs(gain := confidence_of(flipped) - confidence_of(tried)) > _DECISIVE_GAIN:
                break
        return gain

    def _transcriptions(
        self, pixels: np.ndarray, lines: Iterable[TextLine], options: ReadingOptions
    ) -> Iterator[Transcription]:
        return self._read(pixels, (Region(line.box, line.polygon, line.baseline) for line in lines), options)

    def _read(self, pixels: np.ndarray, regions: Iterable[Region], options: ReadingOptions) -> Iterator[Transcription]:
        samples = (Sample("", pixels, None, "", region) for region in regions)
        return (result.transcription for result in self.recognizer.results(samples, options, quiet=True))

    def _pages_of(self, scan: ImageLike, index: int) -> Iterator[Page]:
        if not isinstance(scan, str | os.PathLike):
            yield self.read_page(read_grey(scan), str(index), ReadingOptions())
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
                    yield from (self.read_page(page, str(file.path), ReadingOptions()) for page in file.pages)
        finally:
            close_pdf()


def _with_square_pixels(source: ImageSource | np.ndarray, pixels: np.ndarray) -> np.ndarray:
    frame = source.frame() if isinstance(source, ImageSource) and not isinstance(source, PdfPage) else None
    if frame is None or frame.pixel_height == 1 or pixels.size * frame.stretch.prod() > MAX_IMAGE_PIXELS:
        return pixels
    across, down = frame.stretch.tolist()
    return cv2.resize(pixels, None, fx=across, fy=down, interpolation=cv2.INTER_LINEAR)


def _as_given(read: TurnedPage, shape: tuple[int, ...]) -> Page:
    """In the pixels of the [H, W] image, before it was stretched and turned."""
    if not read.turns and read.pixels.shape == shape:
        return read.page
    size = read.survey.size[::-1] if read.turns % 2 else read.survey.size
    unturned = np.linalg.inv(Frame(size, _EXIF_OF_TURNS[read.turns]).to_upright)
    back, angle = np.diag([shape[1] / size[0], shape[0] / size[1], 1]) @ unturned, (0, 90, 180, -90)[read.turns]
    regions = [
        replace(
            region,
            polygon=None if region.polygon is None else mapped(region.polygon, back),
            lines=[replace(line.moved(back), orientation=angle) for line in region.lines],
        )
        for region in read.page.regions
    ]
    return replace(read.page, size=(shape[1], shape[0]), regions=regions)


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
