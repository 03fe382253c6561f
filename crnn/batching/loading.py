"""From samples to prepared lines."""

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress

import numpy as np

from crnn.cores import usable_cores
from crnn.corpora.pages.documents import Document
from crnn.corpora.pages.page_fitting import Placement, fit_to_image
from crnn.corpora.sample import Problem, Sample
from crnn.errors import InputError
from crnn.imaging.cut_outs import without_black_outside
from crnn.imaging.cutting import cut_line
from crnn.imaging.lines import LineImage, PenTrace, Prepared, Region
from crnn.imaging.preprocessing import Preprocessing, looks_like_a_page
from crnn.imaging.sources import ImageSource

logger = logging.getLogger(__name__)

_WAITING_IMAGES = 8  # for a worker, unless there are more cores; they are still as large as they were scanned


class LineReader:
    """Reads samples as scanned. It keeps the latest page, so a page's lines in a row decode it once."""

    def __init__(self, quiet: bool = False) -> None:
        """`quiet` is for a caller that tells the user itself what was noticed."""
        self._quiet = quiet
        self.placements: dict[Document, Placement] = {}  # of the pages read so far
        self._source: ImageSource | None = None
        self._pixels: np.ndarray | str = ""  # or why there are none
        self._document: Document | None = None
        self._regions: list[Region] | str = ""  # likewise

    def read(self, sample: Sample) -> LineImage:
        """Raises InputError for a line that cannot be had."""
        if isinstance(sample.source, PenTrace):
            raise InputError("it is a pen trace, not an image")
        pixels = self._decoded(sample.source) if isinstance(sample.source, ImageSource) else sample.source
        if sample.on_page is not None:
            document, index = sample.on_page
            return cut_line(pixels, self._fitted(document, pixels)[index])
        if sample.region is not None:
            return cut_line(pixels, sample.region)
        if not self._quiet and looks_like_a_page(pixels):
            logger.warning(
                "%s looks like a whole page, but it is read as a single line. `crnn read` finds a page's lines.",
                sample.id,
            )
        return LineImage(without_black_outside(pixels))

    def placement_of(self, sample: Sample) -> Placement | None:
        return self.placements.get(sample.on_page[0]) if sample.on_page else None

    def picture(self, sample: Sample) -> np.ndarray | PenTrace | None:
        """To be shown. None for a line that cannot be had."""
        try:
            return sample.source if isinstance(sample.source, PenTrace) else self.read(sample).pixels
        except InputError:
            return None

    def prepare(self, sample: Sample, preprocessing: Preprocessing) -> Prepared | Problem:
        return _prepared(sample.id, self.attempt(sample), preprocessing)

    def prepare_all(
        self, samples: Iterable[Sample], preprocessing: Preprocessing, workers: Executor | None
    ) -> list[Prepared | Problem]:
        """In order. The caller decodes, since pdfium bears only one thread, and does what the workers leave."""
        lines: list[Prepared | Problem | Future[Prepared | Problem]] = []
        waiting: list[Future[Prepared | Problem]] = []
        most_waiting = max(_WAITING_IMAGES, usable_cores())
        for sample in samples:
            arguments, job = (sample.id, self.attempt(sample), preprocessing), None
            waiting = [each for each in waiting if not each.done()]
            if workers and len(waiting) < most_waiting:
                with suppress(RuntimeError):  # pools close when the main thread ends, and another may still be reading
                    waiting.append(job := workers.submit(_prepared, *arguments))
            lines.append(job or _prepared(*arguments))
        return [line.result() if isinstance(line, Future) else line for line in lines]

    def attempt(self, sample: Sample) -> LineImage | PenTrace | Problem:
        try:
            return sample.source if isinstance(sample.source, PenTrace) else self.read(sample)
        except InputError as error:
            return Problem(sample.id, str(error))

    def _decoded(self, source: ImageSource) -> np.ndarray:
        if source != self._source:
            self._source, self._pixels = source, ""  # the last page goes before the next one comes
            try:
                self._pixels = source.grey()
            except InputError as error:
                self._pixels = str(error)
        if isinstance(self._pixels, str):
            raise InputError(self._pixels)
        return self._pixels

    def _fitted(self, document: Document, pixels: np.ndarray) -> list[Region]:
        if document is not self._document:
            self._document = document
            frame = document.image.frame() if document.image else None
            try:
                self.placements[document], self._regions = fit_to_image(document.page, pixels, frame)
                document.report_once(() if self._quiet else self.placements[document].findings)
            except InputError as error:
                self._regions = str(error)
        if isinstance(self._regions, str):
            raise InputError(self._regions)
        return self._regions


def _prepared(line_id: str, line: LineImage | PenTrace | Problem, preprocessing: Preprocessing) -> Prepared | Problem:
    try:
        return preprocessing.apply(line) if isinstance(line, LineImage) else line
    except InputError as error:
        return Problem(line_id, str(error))


def load_lines(samples: Iterable[Sample], preprocessing: Preprocessing) -> Iterator[Prepared | Problem]:
    """One result for each sample, in order."""
    reader = LineReader()
    return (reader.prepare(sample, preprocessing) for sample in samples)
