"""The lines on which effort counts most: those that would teach the model, and those that are probably slips."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain, zip_longest
from pathlib import Path

from crnn.corpora.files import id_below
from crnn.errors import InputError
from crnn.formats.tables.id_rows import printable_id
from crnn.recognition.analysis.suspects import SUSPECTS_NAME, read_suspects
from crnn.workbench.folder import Folder
from crnn.workbench.sheets import LineSummary, Sheet

_OFFERED, PAGES_READ, _SLIPS = 50, 25, 20
_PROBABLY_WRITING = 0.6  # a confidence; below it are stamps, blots and strokes


def worth_correcting(pages: Sequence[Sequence[LineSummary]], count: int = _OFFERED) -> list[tuple[int, str]]:
    """Page and id. Pages from all through the folder take turns, each with the lines that it expects most errors in."""
    ranked: list[list[tuple[int, str]]] = []
    for number, lines in enumerate(pages):
        errors = {
            line.id: line.characters * (1 - line.confidence)
            for line in lines
            if line.confidence and line.confidence > _PROBABLY_WRITING
        }
        ranked += filter(None, [[(number, name) for name in sorted(errors, key=lambda name: -errors[name])]])
    return list(filter(None, chain.from_iterable(zip_longest(*spread(ranked, count)))))[:count]


class Queues:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._reader: threading.Thread | None = None
        self._waiting: list[Sheet] = []
        self._tried: set[str] = set()

    def to_teach(self) -> tuple[list[tuple[Sheet, str]], int]:
        """With the number of pages that are still being read for it."""
        sheets = [sheet for sheet in self._folder.sheets.values() if not sheet.error]
        if self._reader is None or not self._reader.is_alive():
            chosen = spread(sheets, PAGES_READ)
            self._waiting = [
                each
                for each in chosen
                if each.key not in self._tried
                and not any(line.characters for line in each.lines or () if not line.is_done)
            ]
            self._tried |= {sheet.key for sheet in self._waiting}
            self._reader = threading.Thread(target=self._read, daemon=True)
            self._reader.start()
        waiting = len(self._waiting)
        return [(sheets[at], name) for at, name in worth_correcting([sheet.lines or [] for sheet in sheets])], waiting

    def slips(self) -> list[tuple[Sheet, str, str]]:
        """Of the model's training, with its own reading."""
        if not (path := Path(self._folder.model.path, SUSPECTS_NAME)).is_file():
            return []
        places, folder = dict[str, tuple[Sheet, str]](), self._folder.path
        for sheet in self._folder.sheets.values():
            done = {line.id for line in sheet.lines or () if line.is_done}
            if sheet.xml:
                places |= {printable_id(f"{id_below(folder, sheet.xml)}#{name}"): (sheet, name) for name in done}
            places |= {
                printable_id(id_below(folder, image)): (sheet, name)
                for image in sheet.line_files
                if (name := printable_id(image.name)) in done
            }
        found = (each for each in read_suspects(path) if each.id in places and each.reading != each.text)
        return [(*places[each.id], each.reading) for each in found][:_SLIPS]

    def _read(self) -> None:
        while self._waiting:
            with suppress(InputError):  # it is named when it is opened
                self._folder.read(self._waiting[0])
            self._waiting.pop(0)


def spread(items: list, count: int) -> list:
    return [items[at * len(items) // count] for at in range(count)] if len(items) > count else items
