"""Images of single lines, open for one change. A confirmed text is NAME.gt.txt, and a typed one NAME.pred.txt."""

from dataclasses import replace
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.pages.page import TextLine, Word
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.text_files import read_label
from crnn.recognition.transcription import Transcription
from crnn.workbench.changes import Change, as_seen
from crnn.workbench.model import Model
from crnn.workbench.saving import Contents
from crnn.workbench.sheets import DRAFT_SUFFIX, Sheet


class OpenLines:
    """A model's readings are not stored, since they would lie among the truth."""

    size = None

    def __init__(self, sheet: Sheet, readings: dict[Path, Transcription]) -> None:
        self._files, self._contents = sheet.line_files, dict[Path, bytes | None]()
        self.images = list(sheet.line_files)
        self.lines = [self._line(at, image, readings.get(image)) for at, image in enumerate(self.images)]

    def contents(self) -> Contents:
        return self._contents

    def apply(self, change: Change, _: Model) -> str | None:
        if change.action != "text":
            raise InputError("These are images of single lines, so only their texts can be changed.")
        line, (text, state) = as_seen(self.lines, change.line), change.wording
        image, content = self.images[line.position], f"{text}\n".encode(errors="replace")
        truth, draft = self._files[image], image.with_suffix(DRAFT_SUFFIX)
        self._contents = {truth: None, draft: content} if state == "open" else {truth: content, draft: None}
        return line.id

    def _line(self, at: int, image: Path, reading: Transcription | None) -> TextLine:
        line = TextLine(printable_id(image.name), at, None, None, None, None)
        if (truth := self._files[image]).is_file():
            return replace(line, text=(text := read_label(truth).strip()), standing="given" if text else "illegible")
        if (
            (draft := image.with_suffix(DRAFT_SUFFIX)).is_file()
            and not draft.is_symlink()
            and (text := read_label(draft).strip())
        ):
            return replace(line, text=text, standing="guess")
        if reading is None:
            return line
        words = tuple(Word(word.text, word.confidence, (0, 0, 0, 0)) for word in reading.words)
        return replace(line, text=reading.text, confidence=reading.confidence, words=words, standing="guess")
