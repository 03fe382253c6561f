"""The folder that is being corrected. Its files are the only store, so each change begins by reading them."""

import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from crnn.corpora.files import absolute, visible_files
from crnn.errors import InputError
from crnn.formats.pages.own_readings import is_emptied
from crnn.formats.pages.page import TextLine
from crnn.formats.pages.page_files import read_pages
from crnn.formats.tables.id_rows import printable_id
from crnn.imaging.lines import Region
from crnn.imaging.sources import ImageFile
from crnn.recognition.transcription import Transcription
from crnn.workbench.changes import Change
from crnn.workbench.line_images import OpenLines
from crnn.workbench.model import Model
from crnn.workbench.pages import OpenPage, first_reading
from crnn.workbench.pictures import grey_of, using_pdfium
from crnn.workbench.saving import Saver
from crnn.workbench.sheets import Sheet, sheets_of


class Folder:
    def __init__(self, path: Path, model: Model) -> None:
        if not path.is_dir():
            raise InputError(f"{path} is not a folder. Give the folder that holds the scans, also for a single PDF.")
        self.path, self.model = absolute(path), model
        self.revision = 0  # it grows when a model changes a page
        self._saver, self._writing = Saver(self.path), threading.RLock()
        self._reading: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._readings: dict[Path, Transcription] = {}  # of line images
        self._outdated: set[str] = set()  # the sheets that an earlier model has read
        self._files: set[Path] | None = None
        self.sheets: dict[str, Sheet] = {}
        self.refresh()

    def refresh(self) -> None:
        """Takes in what other programs have added or changed."""
        with self._writing:
            own = {sheet.xml for sheet in self.sheets.values() if sheet.xml}
            files = {path for path in visible_files(self.path) if path.suffix != ".txt"}
            if self._files is None or files - own != self._files - own:
                with using_pdfium:
                    self._files, self.sheets = files, {sheet.key: sheet for sheet in sheets_of(self.path)}
            for sheet in self.sheets.values():
                if not sheet.error and sheet.state != (state := sheet.present_state()):
                    sheet.lines, sheet.places, sheet.state = None, {}, state
                    with suppress(InputError, IndexError):  # it is named when it is opened
                        lines = (
                            read_pages(sheet.xml)[1][sheet.page_index].lines
                            if sheet.xml
                            else OpenLines(sheet, self._readings).lines
                        )
                        sheet.summarise(lines, state)

    def sheet(self, key: str) -> Sheet:
        if (sheet := self.sheets.get(key)) is None:
            raise InputError("This page is no longer in the folder.")
        if sheet.error:
            raise InputError(f"{sheet.name} cannot be opened: {sheet.error}.")
        return sheet

    def opened(self, sheet: Sheet) -> OpenPage | OpenLines:
        if sheet.image:
            grey_of(sheet.image)  # before the lock, so that no change waits for it
        with self._writing:
            state, page = sheet.present_state(), OpenPage(sheet) if sheet.xml else OpenLines(sheet, self._readings)
            sheet.summarise(page.lines, state)
            sheet.places = {line.id: Region(line.box, line.polygon, line.baseline) for line in page.lines}
            return page

    def place(self, sheet: Sheet, line_id: str) -> tuple[ImageFile, Region | None] | None:
        """Where a line's picture is."""
        if sheet.image is None:
            return next(
                ((ImageFile(each), None) for each in sheet.line_files if printable_id(each.name) == line_id), None
            )
        if line_id not in sheet.places:
            self.read(sheet)
        return (sheet.image, sheet.places[line_id]) if line_id in sheet.places else None

    def read(self, sheet: Sheet) -> OpenPage | OpenLines:
        """Opens it once the model has read what no person has. Others can save meanwhile."""
        with self._reading[sheet.key]:
            if sheet.xml and not sheet.xml.exists():
                content = first_reading(sheet, self.model)
                with self._writing:
                    self._saver.save({} if sheet.xml.exists() else {sheet.xml: content})
                self._outdated.discard(sheet.key)
                return self.opened(sheet)
            page, is_outdated = self.opened(sheet), sheet.key in self._outdated
            self._outdated.discard(sheet.key)
            if isinstance(page, OpenLines):
                waiting = [
                    image
                    for image, line in zip(page.images, page.lines, strict=True)
                    if line.text is None or (is_outdated and line.is_a_reading)
                ]
                self._readings |= zip(waiting, self.model.images(waiting) if waiting else (), strict=True)
            else:
                pairs = zip(page.lines, page.regions, strict=True)
                regions = {
                    line.id: region for line, region in pairs if line.is_a_reading * is_outdated or _is_unread(line)
                }
                if not regions:
                    return page
                readings = dict(zip(regions, self.model.regions(page.pixels, list(regions.values())), strict=True))
                with self._writing:
                    (page := OpenPage(sheet)).take(readings)
                    self._saver.save(page.contents())
            self.revision += is_outdated
            return self.opened(sheet)

    def change(self, sheet: Sheet, change: Change) -> tuple[str | None, str]:
        """The line to go on with, and what undoes the change."""
        with self._writing:
            page = self.opened(sheet)
            return page.apply(change, self.model), self._saver.save(page.contents())

    def undo(self, step: str) -> None:
        with self._writing:
            self._saver.undo(step)

    def use(self, model: Model) -> list[Sheet]:
        """Gives the sheets that it should read again."""
        self.model, self._outdated = (
            model,
            {key for key, sheet in self.sheets.items() if sheet.lines and not sheet.error},
        )
        return [self.sheets[key] for key in self.sheets if key in self._outdated]


def _is_unread(line: TextLine) -> bool:
    return not line.text and not is_emptied(line)
