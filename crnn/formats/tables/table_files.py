"""Tables of image and text: CSV, TSV, JSON Lines, JSON, parquet, and PyLaia's lists."""

import re
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.tables.delimited import split_rows
from crnn.formats.tables.json_tables import json_table, table_of_records
from crnn.formats.tables.parquet import parquet_records
from crnn.formats.tables.table_columns import TOP_ROWS, Entry, NamesImage, Table, delimited_table, is_entry
from crnn.formats.text_files import read_text

MAX_ROW_CHARACTERS = 2_000_000
_JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_LIST_SUFFIXES = (".txt", ".lst", ".gt")
TABLE_SUFFIXES = frozenset({".csv", ".tsv", ".tab", ".parquet", *_JSON_SUFFIXES, *_LIST_SUFFIXES})
_SPACE_TOKENS = ("<space>", "{space}", "<SPACE>")


def read_table(path: Path, names_image: NamesImage) -> Table | None:
    """None for a file that is no table of images and texts. `names_image` tells whether a cell is an image's name."""
    if path.suffix.lower() == ".parquet":
        records = parquet_records(path)
        if (table := table_of_records(path, enumerate(records, start=1), names_image)) is None:
            columns = f", only {', '.join(records[0])}" if records else ""
            remedy = "Give it a column of the type Image, and a column `text`"
            raise InputError(f"{path} has no column that holds images or their names{columns}. {remedy}.")
        return table
    text = read_text(path)
    if path.suffix.lower() in _JSON_SUFFIXES:
        return json_table(path, text, names_image)
    # Taking a row apart needs thirty times its size.
    rows = text.split("\n")
    overlong = [number for number, row in enumerate(rows, start=1) if len(row) > MAX_ROW_CHARACTERS]
    text = "\n".join(row if len(row) <= MAX_ROW_CHARACTERS else "" for row in rows) if overlong else text
    if table := _table_in(text, path, names_image):
        table.faults += [(at, f"is longer than the limit of {MAX_ROW_CHARACTERS:,} characters") for at in overlong]
    return table


def _table_in(text: str, path: Path, names_image: NamesImage) -> Table | None:
    def starts_a_row(line: str) -> bool:
        return any(names_image(cell.strip(' "')) for cell in re.split(r"[,;\t|]", line))

    top = "\n".join([line for line in text.split("\n") if line.strip()][:TOP_ROWS])
    fits = {
        mark: sum(is_entry(cells, names_image) for _, cells in split_rows(top, mark, starts_a_row)) for mark in "\t,;|"
    }
    delimiter = max(fits, key=fits.__getitem__)
    spaced = sum(_spaced(line, names_image) is not None for line in top.split("\n"))
    if path.suffix.lower() in _LIST_SUFFIXES and spaced > fits[delimiter]:
        return _untokenised(_from_list(text, names_image))
    if not fits[delimiter]:
        return None
    table = delimited_table(path, split_rows(text, delimiter, starts_a_row), delimiter, names_image)
    return table and _untokenised(table)


def _spaced(line: str, names_image: NamesImage) -> tuple[str, str] | None:
    """`name text`. A name may hold spaces where it ends in an image's suffix."""
    for gap in list(re.finditer(r"\s+", line := line.strip()))[:8]:
        name = line[: gap.start()]
        if re.search(r"[,;\t|]", name):
            break
        if names_image(name):
            return name, line[gap.end() :]
    return None


def _from_list(text: str, names_image: NamesImage) -> Table | None:
    table, known = Table(), 0
    for number, line in enumerate(text.split("\n"), start=1):
        if cells := _spaced(line, names_image):
            known += 1
            table.entries.append(Entry(number, *cells))
        elif line.strip() and not known and not any(token in line for token in _SPACE_TOKENS):
            table.skipped_rows.append(number)
        elif line.strip() and not line.startswith("#"):
            name, *rest = line.split(maxsplit=1)
            table.entries.append(Entry(number, name, rest[0] if rest else None))
    # Prose that happens to mention an image is no table.
    is_table = 2 * known >= len(table.entries) + len(table.skipped_rows) or any(map(text.count, _SPACE_TOKENS))
    return table if is_table else None


def _untokenised(table: Table | None) -> Table | None:
    """PyLaia spells a text symbol by symbol: `t o <space> b e`."""
    if table is None:
        return None
    texts = [entry.text.split() for entry in table.entries if entry.text]
    tokens = [token for text in texts for token in text]
    has_space = any(token in _SPACE_TOKENS for token in tokens)
    is_spelt = not table.has_header and len(tokens) > 2 * len(texts) and all(len(token) == 1 for token in tokens)
    if is_spelt or (has_space and sum(len(token) == 1 for token in tokens) > 0.3 * len(tokens)):
        for at, entry in enumerate(table.entries):
            text = "".join(" " if token in _SPACE_TOKENS else token for token in (entry.text or "").split())
            table.entries[at] = Entry(entry.number, entry.image, text or None, entry.group, entry.split)
    return table
