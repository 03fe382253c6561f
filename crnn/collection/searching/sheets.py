"""The pages of DATA, and how each is read for the index."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from crnn import storage
from crnn.collection.journal import key_of
from crnn.collection.reader import PageReader
from crnn.collection.searching.entries import PLACES, Entry
from crnn.corpora.detection import read_corpus, report_problems
from crnn.corpora.files import absolute, place_of
from crnn.corpora.own.own_data import files_of
from crnn.corpora.pages import page_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.scans import named_scans
from crnn.corpora.splits.provenance import geometry_digest
from crnn.decoding import spotting
from crnn.decoding.readings import ReadingOptions
from crnn.decoding.spotting import Frames
from crnn.errors import InputError
from crnn.imaging.lines import PreparedLine
from crnn.imaging.sources import ImageSource
from crnn.recognition.placing import shares_along
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Result
from crnn.text.direction import to_visual
from crnn.text.languages import AUTO

_LINES_IN_A_SHEET = 32
_OPTIONS = ReadingOptions(language=AUTO)


@dataclass(frozen=True)
class Sheet:
    """A bare scan, a page with its marked lines, or some images of lines."""

    name: str  # what its lines' ids begin with
    scan: ImageSource | None
    lines: list[Sample]

    @property
    def truths(self) -> list[str | None]:
        return [
            None if line.on_page and line.on_page[0].page.lines[line.on_page[1]].is_unchecked else line.text
            for line in self.lines
        ]

    def key(self) -> str:
        if self.scan:
            geometry = self.lines[0].on_page and geometry_digest(self.lines[0].on_page[0].page) if self.lines else None
            return key_of(
                self.scan.digest(), geometry, self.truths, [line.id.removeprefix(self.name) for line in self.lines]
            )
        images = (line.source.digest() if isinstance(line.source, ImageSource) else None for line in self.lines)
        return key_of(list(images), self.truths, [(line.id, line.region) for line in self.lines])

    def entry(self, reader: PageReader) -> Entry | None:
        """None, with a warning, if it cannot be read."""
        if self.scan and not self.lines:
            page, results = reader.read_lines(self.scan, self.name, _OPTIONS)
            return (
                None
                if page.error
                else _entry_of(
                    [f"#{line.id}" for line in page.lines], results, [None] * len(results), reader.recognizer
                )
            )
        results = list(reader.recognizer.results(self.lines, _OPTIONS))
        if all(result.transcription.error for result in results) and not any(self.truths):
            return None
        return _entry_of(
            [line.id.removeprefix(self.name) for line in self.lines], results, self.truths, reader.recognizer
        )


def sheets_in(root: Path, of_lines: bool) -> tuple[list[Sheet], bool]:
    """With whether anything failed."""
    if not storage.exists(root):
        raise InputError(f"{root} does not exist.")
    corpus = read_corpus(DataOptions(str(root)), own_splits=False) if of_lines else page_corpus.read(files_of(root))
    if corpus is None:
        return _bare(root, set())
    report_problems(problems := [problem for problem in corpus.problems if problem.failed])
    sheets = list(_of_samples(corpus.samples))
    if of_lines or not storage.is_folder(root):
        return sheets, bool(problems)
    try:
        bare, has_failed = _bare(root, {place_of(sheet.scan) for sheet in sheets if sheet.scan})
    except InputError:  # there is no image at all
        bare, has_failed = [], False
    return sheets + bare, has_failed or bool(problems)


def _of_samples(samples: list[Sample]) -> Iterator[Sheet]:
    for document, run in groupby(samples, lambda line: line.on_page and line.on_page[0]):
        lines = list(run)
        if document and isinstance(lines[0].source, ImageSource):
            yield Sheet(document.name, lines[0].source, lines)
        else:
            yield from (
                Sheet("", None, lines[at : at + _LINES_IN_A_SHEET]) for at in range(0, len(lines), _LINES_IN_A_SHEET)
            )


def _bare(root: Path, described: set[tuple[Path, int | None]]) -> tuple[list[Sheet], bool]:
    files, problems = named_scans([root])
    pages = ((file, page, getattr(page, "number", None)) for file in files for page in file.pages)
    sheets = [
        Sheet(file.name + (f"#{number}" if number else ""), page, [])
        for file, page, number in pages
        if (absolute(file.path), number) not in described
    ]
    return sheets, bool(problems)


def _entry_of(
    ids: Sequence[str], results: Sequence[Result], truths: Sequence[str | None], recognizer: Recognizer
) -> Entry:
    """A line's truth, where it has one, takes the place of its frames."""
    parts, places, lines = [], [], []
    for line_id, result, truth in zip(ids, results, truths, strict=True):
        line, reading = result.line, result.reading
        if truth is not None or not (isinstance(line, PreparedLine) and reading and reading.frames):
            parts.append(frames := spotting.of_text(visual := to_visual(truth or "")))
            places.append(
                np.interp(np.arange(len(frames.counts)) / 2 + 0.5, range(len(visual) + 1), shares_along(visual, result))
            )
        else:
            frames, kept = spotting.of_network(reading.frames[0], recognizer.ctc.alphabet)
            parts.append(frames)
            places.append(np.array(list(map(recognizer.ctc.network.grid.centre_px, kept.tolist()))) / line.width_px)
        to_image = None
        if isinstance(line, PreparedLine):
            to_image = (line.to_source[:2] * (line.width_px, len(line.pixels), 1)).round(1).tolist()
        lines.append(
            {"id": line_id, "text": result.transcription.text if truth is None else truth, "to_image": to_image}
        )
    lengths = np.array([len(part.counts) for part in parts], np.int32)
    shares = np.rint(np.clip(np.concatenate([[], *places]), 0, 1) * PLACES).astype(np.uint8)
    return Entry(Frames.joined(parts), shares, lengths, json.dumps(lines).encode())
