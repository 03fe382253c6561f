"""The model that reads for the page. It is loaded when it is first needed, and reads one thing at a time."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from crnn.collection.marked_pages import read_regions
from crnn.collection.reader import PageReader
from crnn.corpora.sample import Sample
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import cited
from crnn.formats.pages.page import Page
from crnn.imaging.lines import Region
from crnn.imaging.sources import ImageFile
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Transcription
from crnn.text.languages import AUTO

_OPTIONS = ReadingOptions(language=AUTO)


class Model:
    def __init__(self, path: str | Path, device: str, network: str | None) -> None:
        self.path, self.device, self.network, self.name = path, device, network, cited(path)
        self._lock = threading.Lock()

    @cached_property
    def _reader(self) -> PageReader:
        return PageReader(Recognizer.load(self.path, self.device, self.network), device=self.device)

    def prepare(self) -> None:
        """So that the first page need not wait for torch."""
        with suppress(InputError):  # the first page names it
            self.alphabet()

    def alphabet(self) -> str:
        with self._lock:
            return self._reader.recognizer.model.header.alphabet

    def page(self, pixels: np.ndarray, name: str) -> Page:
        with self._lock:
            return self._reader.read_page(pixels, name, _OPTIONS)

    def regions(self, pixels: np.ndarray, regions: list[Region]) -> list[Transcription]:
        with self._lock:
            return [each.transcription for each in read_regions(pixels, regions, self._reader.recognizer, _OPTIONS)]

    def images(self, paths: Sequence[Path]) -> list[Transcription]:
        with self._lock:
            samples = (Sample(str(path), ImageFile(path), None, "") for path in paths)
            return [each.transcription for each in self._reader.recognizer.results(samples, _OPTIONS, quiet=True)]
