"""Any system's output, or a reference, as texts by id."""

import json
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.text_files import read_text

MAX_TEXT_CHARACTERS = 200_000  # for one id, which may be a page
_HEADER = re.compile(
    r"(\w+[ _])?(id|image|file|filename|name|path|line)\s*\t\s*"
    r"(text|transcription|transcript|label|reference|truth|gt|hypothesis|prediction)\s*",
    re.IGNORECASE,
)
_QUOTED = re.compile(r'"(?:[^"]|"")*"')

Row = tuple[int, str]  # with its line number
Entry = tuple[str, str, float | None]  # id, text and confidence


@dataclass
class Transcripts:
    path: Path
    texts: dict[str, str] = field(default_factory=dict)
    confidences: dict[str, float] = field(default_factory=dict)
    duplicates: list[str] = field(default_factory=list)  # ids of which only the first text is kept


def read_transcripts(path: Path) -> Transcripts:
    """Rows of `id<TAB>text`, or JSON lines with `id`, `text` and perhaps `confidence`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file with rows of id<TAB>text, as `crnn predict` prints them.")
    rows = [(number, row) for number, row in enumerate(read_text(path).split("\n"), start=1) if row.strip()]
    is_json = bool(rows) and re.match(r'\s*\{\s*"', rows[0][1]) is not None
    transcripts = Transcripts(path)
    for name, text, confidence in _json_entries(rows, path) if is_json else _table_entries(rows, path):
        line_id = printable_id(name.strip())
        if len(text) > MAX_TEXT_CHARACTERS:
            raise InputError(f"In {path}, {line_id} is longer than the limit of {MAX_TEXT_CHARACTERS:,} characters.")
        if line_id in transcripts.texts:
            transcripts.duplicates.append(line_id)
            continue
        transcripts.texts[line_id] = text
        if confidence is not None:
            transcripts.confidences[line_id] = confidence
    transcripts.duplicates = list(dict.fromkeys(transcripts.duplicates))
    return transcripts


def _json_entries(rows: list[Row], path: Path) -> Iterator[Entry]:
    for number, row in rows:
        try:
            record = json.loads(row)
        except (ValueError, RecursionError):
            record = None
        match record:
            case {"id": str() | int() as line_id, "text": str() as text}:
                confidence = record.get("confidence")
                is_number = type(confidence) in (int, float) and math.isfinite(confidence)
                yield str(line_id), text, confidence if is_number else None
            case _:
                raise InputError(f'{path}, line {number}: expected one JSON object with an "id" and a "text".')


def _table_entries(rows: list[Row], path: Path) -> Iterator[Entry]:
    if rows and _HEADER.fullmatch(rows[0][1].replace('"', "").strip()):
        rows = rows[1:]
    cells = [row.partition("\t") for _, row in rows]
    has_tabs = any(tab for _, tab, _ in cells)
    for (number, row), (name, tab, _) in zip(rows, cells, strict=True):
        # An id alone is an empty text whose tab an editor has trimmed.
        if not name.strip() or (not tab and (not has_tabs or len(row.split()) > 1)):
            raise InputError(f"{path}, line {number}: expected an id, a tab and the text, but found {row[:60]!r}.")
    if cells and all("\t" in text.rstrip() for _, tab, text in cells if tab):
        raise InputError(f"{path} has more than two columns. Keep only the id and the text.")
    pairs = [(name.strip(), text.strip()) for name, _, text in cells]
    if _is_quoted(pairs):
        pairs = [(_unquoted(name), _unquoted(text)) for name, text in pairs]
    return ((name, text, None) for name, text in pairs)


def _is_quoted(pairs: Collection[tuple[str, str]]) -> bool:
    """Quotation marks are text, unless the whole file uses them as only a spreadsheet would."""
    with_quotes = [cell for pair in pairs for cell in pair if '"' in cell]
    if not all(map(_QUOTED.fullmatch, with_quotes)):
        return False
    return any('""' in cell[1:-1] for cell in with_quotes) or all('"' in name for name, _ in pairs)


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell.startswith('"') else cell
