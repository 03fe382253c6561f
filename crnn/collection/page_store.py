"""The page of each scan: read now, or as an earlier run has left it."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import crnn
from crnn.collection.corrections import Corrections
from crnn.collection.journal import Journal, key_of
from crnn.collection.outputs import Scan
from crnn.collection.reader import PageReader
from crnn.decoding.readings import ReadingOptions
from crnn.formats.pages.page import Page
from crnn.formats.pages.page_json import page_from_values, page_values

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PageStore:
    reader: PageReader
    options: ReadingOptions
    model_name: str  # with its digest
    settings: tuple[object, ...]  # whatever else a page depends on
    journal: Journal | None
    corrections: Corrections | None

    @cached_property
    def _common_key(self) -> str:
        return key_of(crnn.__version__, self.model_name, self.options, self.settings)

    def key(self, scan: Scan) -> str:
        """Of content alone, so that the scans may move."""
        return key_of(self._common_key, scan.source.digest(), self.corrections and self.corrections.key(scan))

    def has(self, scan: Scan) -> bool:
        return bool(self.journal and self.journal.has(self.key(scan)))

    def page(self, scan: Scan) -> tuple[Page, bool]:
        """With whether it has been read now."""
        if self.journal and (values := self.journal.recalled(self.key(scan))):
            page = page_from_values(values)
            for fault in page.faults:
                logger.warning("%s", fault)
            return page, False
        corrected = self.corrections and self.corrections.page(scan, self.reader.recognizer, self.options)
        page = replace(
            corrected or self.reader.read_page(scan.source, str(scan.source), self.options), read_by=self.model_name
        )
        if self.journal and not page.error:
            self.journal.record(self.key(scan), page_values(page))
        return page, True
