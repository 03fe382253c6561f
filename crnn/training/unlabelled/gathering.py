"""The lines in `data.unlabelled` that a run may learn from: a sample of them, and none that is held out."""

import logging
import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from crnn import storage
from crnn.corpora.detection import read_corpus
from crnn.corpora.files import absolute, image_id, place_of
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.scans import ScanFile, scan_files
from crnn.corpora.splits.dividing import split_of_folders
from crnn.corpora.splits.provenance import read_corpus_for
from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.sources import ImageSource

logger = logging.getLogger(__name__)

_HELD_OUT = ("valid", "test")


def unlabelled_images(options: DataOptions, start: ModelFile, seed: int) -> tuple[list[list[Sample]], list[Problem]]:
    """In a seeded order. Each item is a page's marked lines, or one image, which may show a line or a page."""
    root = Path(str(options.unlabelled)).expanduser()
    try:
        corpus = _corpus(options, start)
    except InputError:
        # PDFs are in no layout of lines. Any other mistake may concern what is held out.
        samples = _scans(root, set(), problems := [])
        if not samples or not all(isinstance(line.source, PdfPage) for line in samples):
            raise
    else:
        samples, problems = corpus.samples, [each for each in corpus.problems if each.failed]
        if storage.is_folder(root) and not corpus.is_published:
            samples = samples + _scans(
                root, {place_of(line.source) for line in samples if isinstance(line.source, ImageSource)}, problems
            )
    images = defaultdict(list)
    for sample in samples:
        if sample.split not in _HELD_OUT:
            images[sample.page or sample].append(replace(sample, id=f"unlabelled/{sample.id}", text=None, split=None))
    if held_out := sum(sample.split in _HELD_OUT for sample in samples):
        logger.info(f"{held_out:,} lines or scans in {root} are in its validation or test split, and are left out.")
    return random.Random(seed).sample(list(images.values()), len(images)), problems


def without_labelled(images: list[list[Sample]], labelled: Corpus) -> Iterator[list[Sample]]:
    """Leaves out the files, under any name, that hold a held-out line or nothing but a training line.

    Of a page that is in the labelled data itself, just the labelled lines are left out.
    """
    places = {_place(line) for line in labelled.samples if line.on_page}
    pages = {place[0] for place in places if place}
    known = {
        line.source
        for line in labelled.samples
        if isinstance(line.source, ImageSource) and (line.split in _HELD_OUT or not line.page)
    }
    digests = {source.digest() for source in known} - {None}
    for lines in images:
        if (place := _place(lines[0])) and place[0] in pages:
            yield from filter(None, [[line for line in lines if _place(line) not in places]])
        elif not (isinstance(lines[0].source, ImageSource) and lines[0].source.digest() in digests):
            yield lines


def _place(line: Sample) -> tuple[Path, int] | None:
    return line.on_page and (line.on_page[0].path, line.on_page[0].page.lines[line.on_page[1]].position)


def _corpus(options: DataOptions, start: ModelFile) -> Corpus:
    """In the splits that the labelled data or the starting model knows it by."""
    given = {key: getattr(options, key) for key in ("level", "fold", "split_seed", "keep_err_rows")}
    given = {key: value for key, value in given.items() if value != getattr(DataOptions, key)}
    unlabelled = str(options.unlabelled)
    if options.splits is not None and options.root is None:
        return read_corpus_for(start, unlabelled, given | {"splits": options.splits})
    if options.splits is not None and absolute(Path(unlabelled).expanduser()) == absolute(
        Path(str(options.root)).expanduser()
    ):
        corpus = read_corpus(replace(options, splits=None), own_splits=False)  # the lists say what is held out
        return replace(corpus, samples=[replace(line, split=None) for line in corpus.samples])
    return read_corpus_for(start, unlabelled, given)


def _scans(root: Path, used: set[tuple[Path, int | None]], problems: list[Problem]) -> list[Sample]:
    samples, folder = [], root if storage.is_folder(root) else root.parent
    with suppress(InputError):  # there are none
        for file in scan_files(root, lambda path: (absolute(path), None) not in used):
            if isinstance(file, ScanFile):
                names = {page: image_id(folder, page) for page in file.pages if place_of(page) not in used}
                samples += [
                    Sample(name, page, None, name, split=split_of_folders(name)) for page, name in names.items()
                ]
            else:
                problems.append(file)
    return samples
