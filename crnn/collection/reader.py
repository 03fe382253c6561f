"""From scans to pages with their text."""

import logging
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from crnn.corpora.sample import Problem, Sample
from crnn.corpora.scans import scan_files
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER
from crnn.formats.pages.page import Page
from crnn.imaging.lines import Region
from crnn.imaging.reading import ImageLike, read_grey
from crnn.imaging.sources import ImageSource
from crnn.layout.finder import LineFinder
from crnn.memory import return_freed_memory
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.xml_output import with_text
from crnn.text.direction import is_right_to_left

logger = logging.getLogger(__name__)


class PageReader:
    """Finds the lines on pages and transcribes them, as `crnn read` does."""

    def __init__(
        self,
        model: str | Path | Recognizer = LATIN_SCRIPT,
        finder: str | Path | LineFinder = LINE_FINDER,
        device: str = "auto",
    ) -> None:
        self.recognizer = model if isinstance(model, Recognizer) else Recognizer.load(model, device)
        self.finder = finder if isinstance(finder, LineFinder) else LineFinder.load(finder, device)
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
        try:
            pixels = source.grey() if isinstance(source, ImageSource) else source
        except InputError as error:
            return failed_page(name, str(error))
        found = self.finder.find(pixels, self._right_to_left)
        return_freed_memory()
        samples = (
            Sample(f"{name}#{line.id}", pixels, None, "", Region(line.box, line.polygon, line.baseline))
            for line in found.lines
        )
        results = zip(found.lines, self.recognizer.results(samples, options), strict=True)
        read = {line: with_text(line, result.transcription, np.eye(3)) for line, result in results}
        regions = [replace(region, lines=[read[line] for line in region.lines]) for region in found.regions]
        return_freed_memory()
        return replace(found, image_name=name, regions=regions, number=getattr(source, "number", None))

    def _pages_of(self, scan: ImageLike, index: int) -> Iterator[Page]:
        if not isinstance(scan, str | os.PathLike):
            yield self.read_page(read_grey(scan), str(index), ReadingOptions())
            return
        try:
            files = list(scan_files(Path(scan).expanduser()))
        except InputError as error:
            files = [Problem(os.fspath(scan), str(error))]
        for file in files:
            if isinstance(file, Problem):
                yield failed_page(file.id, file.reason)
            else:
                yield from (self.read_page(page, str(file.path), ReadingOptions()) for page in file.pages)


def failed_page(name: str, reason: str) -> Page:
    logger.warning("%s", reason)
    return Page(name, None, [], error=reason)
