"""Pages that a person has corrected, in the place of the scans that they show."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from crnn import storage
from crnn.collection.journal import Journal, key_of
from crnn.collection.marked_pages import on_image, read_regions
from crnn.collection.matching import documents_of_scans
from crnn.collection.outputs import Scan
from crnn.collection.reader import failed_page
from crnn.corpora.detection import read_corpus, report_problems
from crnn.corpora.files import absolute
from crnn.corpora.pages.documents import Document
from crnn.corpora.sample import DataOptions
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError, some_of
from crnn.formats.pages.own_readings import is_emptied
from crnn.formats.pages.page import Page
from crnn.formats.pages.page_files import FORMAT_OF_ROOT
from crnn.formats.pages.page_json import page_values
from crnn.formats.xml_files import root_name
from crnn.recognition.placing import with_given_text
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.xml_output import with_text

logger = logging.getLogger(__name__)


class Corrections:
    def __init__(self, data: str, scans: Sequence[Scan], journal: Journal | None) -> None:
        corpus = read_corpus(DataOptions(data), own_splits=False)
        if not corpus.documents:
            raise InputError(
                f"{data} holds no ALTO or PAGE file. Give --corrected the pages as your editor exports them."
            )
        self.problems = [problem for problem in corpus.problems if problem.failed]
        report_problems(self.problems)
        self._texts = {sample.on_page: sample.text for sample in corpus.samples}
        documents = [document for document in corpus.documents if document.page.lines]
        self._documents = documents_of_scans(documents, scans, journal)
        used = set(self._documents.values())
        if unused := [document.name for document in documents if document not in used]:
            logger.warning(
                f"{len(unused):,} pages in {data} show none of these scans, and are not used: {some_of(unused)}"
            )
        kept = sum(self._text(document, at) is not None for document in used for at in range(len(document.page.lines)))
        logger.info(
            f"{len(self._documents):,} scans keep their lines from {data}, and {kept:,} of those keep their text."
        )

    def key(self, scan: Scan) -> str | None:
        if (document := self._documents.get(scan)) is None:
            return None
        return key_of(page_values(document.page), [self._text(document, at) for at in range(len(document.page.lines))])

    def page(self, scan: Scan, recognizer: Recognizer, options: ReadingOptions) -> Page | None:
        """None for a scan that nobody has corrected."""
        if (document := self._documents.get(scan)) is None:
            return None
        texts = [self._text(document, at) for at in range(len(document.page.lines))]
        try:
            pixels = scan.source.grey()
            page, regions = on_image(document, pixels, scan.source.frame())
        except InputError as error:
            return failed_page(str(scan), f"{document.path} cannot be put on {scan.source}: {error}")
        results = read_regions(pixels, regions, recognizer, options)
        lines = [
            with_text(line, result.transcription, np.eye(3))
            if text is None
            else replace(with_given_text(line, text, result), standing=line.standing)
            for line, text, result in zip(page.lines, texts, results, strict=True)
        ]
        return replace(page.with_lines(lines), number=scan.number)

    def _text(self, document: Document, at: int) -> str | None:
        """None where it is left to the model."""
        line, text = document.page.lines[at], self._texts.get((document, at))
        if is_emptied(line):
            return ""
        return None if line.is_a_reading else line.text if line.is_unchecked else text


def point_out_xml(scans: Sequence[Scan], out: Path | None) -> None:
    """Where editors and crnn put it: beside its image, or in a folder of the format's name."""
    for path in dict.fromkeys(scan.source.path for scan in scans):
        for folder in (path.parent, path.parent / "alto", path.parent / "page"):
            is_output = out is not None and absolute(folder.parent) == absolute(out)
            if (
                not is_output
                and storage.is_file(xml := folder / f"{path.stem}.xml")
                and root_name(xml) in FORMAT_OF_ROOT
            ):
                logger.warning(
                    "%s lies beside its scan, and is not used. To keep its lines and corrections, add --corrected %s",
                    xml,
                    path.parent,
                )
                return
