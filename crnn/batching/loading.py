"""From samples to prepared lines."""

import logging
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from crnn.corpora.sample import Problem, Sample
from crnn.errors import InputError
from crnn.imaging.cutting import cut_line
from crnn.imaging.lines import LineImage, PenTrace, Prepared
from crnn.imaging.preprocessing import Preprocessing, looks_like_a_page
from crnn.imaging.reading import read_grey

logger = logging.getLogger(__name__)


class LineReader:
    """Reads samples as scanned. It keeps the latest page, so a page's lines in a row decode it once."""

    def __init__(self) -> None:
        self._path: Path | None = None
        self._page: np.ndarray | str = ""  # the pixels, or why there are none

    def read(self, sample: Sample) -> LineImage:
        """Raises InputError for a line that cannot be had."""
        if isinstance(sample.source, PenTrace):
            raise InputError("it is a pen trace, not an image")
        pixels = self._decoded(sample.source) if isinstance(sample.source, Path) else sample.source
        if sample.region is not None:
            return cut_line(pixels, sample.region)
        if looks_like_a_page(pixels):
            logger.warning(
                "%s looks like a whole page, but crnn reads single lines. Find the lines with eScriptorium, "
                "Transkribus or kraken, and pass the ALTO or PAGE file that they export.",
                sample.id,
            )
        return LineImage(pixels)

    def prepare(self, sample: Sample, preprocessing: Preprocessing) -> Prepared | Problem:
        try:
            return sample.source if isinstance(sample.source, PenTrace) else preprocessing.apply(self.read(sample))
        except InputError as error:
            return Problem(sample.id, str(error))

    def _decoded(self, path: Path) -> np.ndarray:
        if path != self._path:
            self._path = path
            try:
                self._page = read_grey(path)
            except InputError as error:
                self._page = str(error)
        if isinstance(self._page, str):
            raise InputError(self._page)
        return self._page


def load_lines(samples: Iterable[Sample], preprocessing: Preprocessing) -> Iterator[Prepared | Problem]:
    """One result for each sample, in order."""
    reader = LineReader()
    return (reader.prepare(sample, preprocessing) for sample in samples)
