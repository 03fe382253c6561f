"""ALTO and PAGE files with the recognised text: copies of the input, or new files in the other format."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path, PurePath

import numpy as np

from crnn.corpora.files import below_their_folder
from crnn.corpora.pages.documents import Document
from crnn.corpora.pages.page_corpus import samples_of_document
from crnn.corpora.pages.page_fitting import region_of
from crnn.corpora.sample import Corpus, Sample
from crnn.errors import InputError
from crnn.formats.new_files import refuse_unusable
from crnn.formats.pages.coordinates import Box, box_around
from crnn.formats.pages.page import Page, TextLine, Word
from crnn.formats.pages.page_files import filled_copy, is_page_2013, page_file
from crnn.imaging.cutting import corners
from crnn.imaging.frames import mapped
from crnn.recognition.transcription import Result, Transcription

logger = logging.getLogger(__name__)


@dataclass
class _Output:
    """One file to write."""

    documents: list[Document] = field(default_factory=list)  # an ALTO file may hold several pages
    samples: list[Sample] = field(default_factory=list)


class FilledXmlFiles:
    """Settles which files are written and where to, so that a clash is refused before any line is read."""

    def __init__(self, chosen_of: Mapping[str, tuple[Corpus, list[Sample]]], form: str, out: Path | None) -> None:
        """`chosen_of` has each DATA's corpus and its chosen lines, and `form` is alto, page or page2013."""
        self._version, self._form = form, form.removesuffix("2013")
        self._outputs: dict[Path, _Output] = defaultdict(_Output)
        folders, others = [], []
        for root, (corpus, samples) in chosen_of.items():
            if not corpus.documents:
                others.append(f"{root} holds no ALTO or PAGE file to fill in; use --format tsv or jsonl")
                continue
            if loose := sum(sample.on_page is None for sample in samples):
                others.append(f"{loose:,} lines of {root} are in no ALTO or PAGE file; use --format tsv for them")
            folders.append(corpus.folder)
            self._add(corpus, samples)
        if not self._outputs:
            raise InputError(f"Nothing to write as {form}: {others[0] if others else 'no file could be read'}.")
        for reason in others:
            logger.warning("%s.", reason)
        self.is_incomplete = bool(others)
        self.samples = [line for output in self._outputs.values() for line in output.samples]
        self._targets = _targets(list(self._outputs), folders, out)

    def filled(self, results: Iterable[Result]) -> Iterator[tuple[Path | None, bytes]]:
        """Each file with its path, None for standard output. `results` are those of `samples`."""
        remaining = iter(results)
        for path, output in self._outputs.items():
            read = list(islice(remaining, len(output.samples)))
            first = output.documents[0]
            if read and all(each.transcription.error for each in read):
                logger.warning("No line of %s could be read, so it gets no copy.", first.path)
            elif first.format == self._form and (self._version == self._form or is_page_2013(first.path)):
                yield self._targets[path], filled_copy(first.path, list(map(_in_its_file, read)))
            else:
                yield self._targets[path], page_file(_in_pixels(first, read), self._version)
        next(remaining, None)  # ends the progress bar

    def _add(self, corpus: Corpus, samples: list[Sample]) -> None:
        chosen = defaultdict(set)
        for document, index in filter(None, (sample.on_page for sample in samples)):
            chosen[document].add(index)
        pages_in = defaultdict(list)
        for document in corpus.documents:
            pages_in[document.path].append(document)
        for read in corpus.documents:
            has_all = len(chosen[read]) == len(read.page.lines)
            if not chosen[read] and not (has_all and len(samples) == len(corpus.samples)):
                continue
            # A page that is there in both formats was read in one, perhaps not the one that is asked for.
            document = next((each for each in (read, *read.copies) if each.format == self._form), read)
            twins = {at: at for at in chosen[read]} if document is read else read.twins_in(document)
            wanted = {twins.get(at) for at in chosen[read]}
            path = document.path
            if document.format != self._form and len(pages := pages_in[path]) > 1:  # a new file holds one page
                path = path.with_stem(f"{path.stem}_{pages.index(document) + 1}")
            output = self._outputs[path.with_suffix(".xml") if document.format != self._form else path]
            if document.path not in (each.path for each in output.documents) and output.documents:
                raise InputError(f"{document.path} and {output.documents[0].path} would give one file. Rename one.")
            if not any(each.page.lines[:1] and _same_page(each, document) for each in output.documents):
                output.documents.append(document)
                lines = enumerate(samples_of_document(document, corpus.folder))
                output.samples += [line for at, line in lines if has_all or at in wanted]


def _same_page(one: Document, other: Document) -> bool:
    """Of one file, which several DATA may hold."""
    return [line.position for line in one.page.lines] == [line.position for line in other.page.lines]


def _targets(paths: list[Path], folders: list[Path], out: Path | None) -> dict[Path, Path | None]:
    is_one_file = out is None or (out.suffix.lower() == ".xml" and not out.is_dir())
    if is_one_file and len(paths) > 1:
        raise InputError(f"There are {len(paths):,} files to write. Name a folder for them with --out.")
    if out is None:
        return {paths[0]: None}
    if out.is_file():
        refuse_unusable(out)
    pairs = zip(paths, below_their_folder(paths, folders), strict=True)
    targets = {path: out if is_one_file else out / unzipped(name) for path, name in pairs}
    if len(set(targets.values())) < len(targets):
        raise InputError("A zip and a folder of the same name hold the same files. Give one of them as DATA.")
    for target in targets.values():
        refuse_unusable(target)
    return dict(targets)


def unzipped(path: PurePath) -> Path:
    return Path(*(part[:-4] if part.lower().endswith(".zip") and part[:-4].strip(".") else part for part in path.parts))


def _in_its_file(result: Result) -> TextLine:
    """The line with its new words, in the file's own coordinates."""
    assert result.sample.on_page
    document, index = result.sample.on_page
    to_file = np.linalg.inv(result.placement.to_image) if result.placement else np.eye(3)
    return with_text(document.page.lines[index], result.transcription, to_file)


def with_text(line: TextLine, transcription: Transcription, to_file: np.ndarray) -> TextLine:
    def placed(box: Box | None) -> Box:
        return (box and box_around([mapped(corners(box), to_file)])) or line.box or (0, 0, 0, 0)

    words = tuple(Word(word.text, word.confidence, placed(word.box)) for word in transcription.words)
    return replace(
        line,
        text=transcription.text,
        confidence=transcription.confidence,
        words=words,
        standing="read",
        language=transcription.language,
    )


def _in_pixels(document: Document, results: list[Result]) -> Page:
    """The page on its upright image, whatever unit and size its file has."""
    page, placement = document.page, results[0].placement if results else None
    transcriptions = {each.sample.on_page[1]: each.transcription for each in results if each.sample.on_page}
    to_image = placement.to_image if placement else np.eye(3)
    lines = {}
    for index, line in enumerate(page.lines):
        place = region_of(line, to_image)
        moved = replace(line, box=place.box, polygon=place.polygon, baseline=place.baseline)
        lines[line] = with_text(moved, transcriptions[index], np.eye(3)) if index in transcriptions else moved
    regions = [
        replace(
            region,
            polygon=None if region.polygon is None else mapped(region.polygon, to_image),
            lines=[lines[line] for line in region.lines],
        )
        for region in page.regions
        if region.lines
    ]
    name = document.image.path.name if document.image else page.image_name
    return Page(name, placement.image_size if placement else page.size, regions, page.number)
