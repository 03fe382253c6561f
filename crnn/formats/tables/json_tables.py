"""Tables of image and text in JSON Lines and JSON."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from crnn.errors import InputError
from crnn.formats.tables.table_columns import Entry, NamesImage, Table, columns_named


def json_table(path: Path, text: str, names_image: NamesImage) -> Table | None:
    return table_of_records(path, _records(text), names_image)


def table_of_records(path: Path, records: Iterable[tuple[int, Any]], names_image: NamesImage) -> Table | None:
    """`records` have their numbers, and are JSON values with numbers as strings."""
    table = Table(has_header=True)
    without_text: list[str] = []
    for number, record in records:
        if not isinstance(record, dict):
            table.faults.append((number, "is not a JSON object"))
            continue
        keys, values = list(record), [_cell(value) for value in record.values()]
        images = [at for at in (*columns_named("image", keys), *range(len(keys))) if names_image(values[at])]
        images = images or [at for at in columns_named("image", keys) if values[at]]
        texts = [at for at in columns_named("text", keys) if at not in images[:1]]
        if not images:
            table.faults.append((number, "names no image"))
        elif isinstance(named := record[keys[images[0]]], list) and len(named) > 1:
            table.faults.append((number, f"has {len(named)} images and one text; give each line a row of its own"))
        elif texts and isinstance(record[keys[texts[0]]], list | dict):
            table.faults.append((number, f"has a list or an object, not a string, as its {keys[texts[0]]}"))
        else:
            without_text += [] if texts else keys
            table.text_column = keys[texts[0]] if texts else table.text_column
            others = (next((values[at] for at in columns_named(role, keys)), "") for role in ("group", "split"))
            table.entries.append(Entry(number, values[images[0]], (texts and values[texts[0]]) or None, *others))
    if not any(names_image(entry.image) for entry in table.entries):
        return None
    if without_text and not any(entry.text for entry in table.entries):
        raise InputError(f"{path} has no key for the text, only {', '.join(dict.fromkeys(without_text))}. Use `text`.")
    return table


def _records(text: str) -> Iterator[tuple[int, Any]]:
    """From a list of objects, an object of name to text, or one object on each line."""
    # Numbers stay as they are spelt: the label 1.50 is not 1.5.
    decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False).decode

    def decoded(source: str) -> Any:
        try:
            return decode(source)
        except (ValueError, RecursionError):
            return None

    whole = decoded(text)
    if isinstance(whole, dict) and not columns_named("image", list(whole)):
        whole = [{"image": name, "text": label} for name, label in whole.items()]
    if isinstance(whole, list | dict):
        return enumerate(whole if isinstance(whole, list) else [whole], start=1)
    return ((number, decoded(line)) for number, line in enumerate(text.split("\n"), start=1) if line.strip())


def _cell(value: Any) -> str:
    if isinstance(value, list):  # Hugging Face's file_names
        value = value[0] if value else None
    if isinstance(value, dict):  # an image column of Hugging Face
        value = value.get("path")
    if isinstance(value, bool):
        return json.dumps(value)
    return value.encode(errors="replace").decode().strip() if isinstance(value, str) else ""
