"""Label Studio's exports: JSON, JSON-MIN, CSV and TSV."""

import csv
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from crnn.errors import InputError
from crnn.formats.tables.table_columns import columns_named
from crnn.formats.text_files import read_head, read_text
from crnn.imaging.grey import IMAGE_SUFFIXES

_SUFFIXES = (".json", ".csv", ".tsv")
_MARK = re.compile(rb'\A[^\n\[]*\bannotation_id\b|\A\W*\[\s*\{.*"(annotation_id|annotations|completions)"\s*:', re.S)
_BOOKKEEPING = {"id", "annotation_id", "annotator", "created_at", "updated_at", "lead_time", "agreement"}

Record = dict[str, Any]


@dataclass(frozen=True)
class Area:
    """A text, with the rectangle or polygon that was drawn around it, if any."""

    text: str | None
    shape: Record | None = None  # in per cent of the image's sides

    def outline(self, width: int, height: int) -> tuple[np.ndarray, tuple[float, float]]:
        """[N, 2] pixels, and the direction of the writing. A rectangle is turned about its top left corner."""
        shape, scale = self.shape or {}, np.array([width, height]) / 100
        if "points" in shape:
            return np.array(shape["points"], float).reshape(-1, 2) * scale, (1.0, 0.0)
        angle = math.radians(shape.get("rotation") or 0)
        along, down = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        length, thickness = scale * (shape["width"], shape["height"])
        steps = np.array([[0, 0], [length, 0], [length, thickness], [0, thickness]])
        return scale * (shape["x"], shape["y"]) + steps @ [along, down], (along[0], along[1])


@dataclass
class LabelTask:
    number: int  # of its record in the file
    image: str  # a path, mostly on the server
    annotations: list[list[Area]] = field(default_factory=list)  # the one that counts comes last


def read_tasks(path: Path) -> list[LabelTask] | None:
    """None for any other file."""
    if path.suffix.lower() not in _SUFFIXES or not _MARK.search(read_head(path, 1 << 18)):
        return None
    tasks: dict[object, LabelTask] = {}
    try:
        for number, record in enumerate(_records(path), start=1):
            is_full = "data" in record and isinstance(record["data"], dict)
            if image := next(filter(None, map(_image_path, (record["data"] if is_full else record).values())), None):
                # The short forms repeat a task for each of its annotations.
                task = tasks.setdefault((record.get("id"), image), LabelTask(number, image))
                task.annotations += _annotations(record) if is_full else filter(None, [_areas_in_row(record, path)])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, csv.Error) as error:
        raise InputError(f"{path} is not a whole export of Label Studio ({error}). Export it again.") from None
    return list(tasks.values()) or None


def _records(path: Path) -> list[Record]:
    text = read_text(path)
    if path.suffix.lower() == ".json":
        return json.loads(text, strict=False)
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    delimiter = max(",\t;", key=text.partition("\n")[0].count)
    rows = csv.DictReader(StringIO(text), delimiter=delimiter)
    return [{key: _decoded(cell) for key, cell in row.items() if key} for row in rows]


def _decoded(cell: str | None) -> Any:
    """Lists stand in a cell as JSON."""
    if cell and cell.startswith(('["', "[{", '{"')):
        try:
            return json.loads(cell)
        except ValueError:
            pass
    return cell


def _image_path(value: object) -> str | None:
    if not isinstance(value, str):
        return None
    path = unquote(value.partition("?d=")[2] or value.partition("?")[0])
    return path if "." + path.rpartition(".")[2].lower() in IMAGE_SUFFIXES else None


def _annotations(task: Record) -> Iterator[list[Area]]:
    kept = [each for each in task.get("annotations") or task.get("completions") or () if not each.get("was_cancelled")]
    for annotation in sorted(kept, key=lambda each: (bool(each.get("ground_truth")), each.get("updated_at") or "")):
        values: dict[object, Record] = defaultdict(dict)  # the parts of one area share an id
        for at, result in enumerate(annotation.get("result") or ()):
            # The first text is the transcription, and a second one a comment on it.
            values[result.get("id", at)] = result.get("value", {}) | values[result.get("id", at)]
        areas = [Area(_joined(value.get("text")), value if _is_shape(value) else None) for value in values.values()]
        if drawn := [area for area in areas if area.shape] or [area for area in areas if area.text][:1]:
            yield drawn


def _areas_in_row(record: Record, path: Path) -> list[Area]:
    cells = {key: value for key, value in record.items() if key not in _BOOKKEEPING and not _image_path(value)}
    shapes = next((each for each in cells.values() if isinstance(each, list) and each and _is_shape(each[0])), None)
    keys = [key for key, each in cells.items() if not (isinstance(each, list) and each and _is_shape(each[0]))]
    named = [keys[at] for at in columns_named("text", keys)] or [key for key in keys if cells[key]]
    if len(named) > 1 and not columns_named("text", keys):
        raise InputError(f"{path} is ambiguous: {' and '.join(named)} could hold the text. Export it as JSON.")
    text = cells[named[0]] if named else None
    if shapes is None:
        return [Area(_joined(text))] if text else []
    texts = text if isinstance(text, list) else [text] * bool(text)
    if texts and len(texts) != len(shapes):
        raise InputError(f"{path} does not tell which box has which text, since some have none. Export it as JSON.")
    return [Area(_joined(each), shape) for each, shape in zip(texts or [None] * len(shapes), shapes, strict=True)]


def _is_shape(value: object) -> bool:
    return isinstance(value, dict) and ("points" in value or {"x", "y", "width", "height"} <= value.keys())


def _joined(text: Any) -> str | None:
    if isinstance(text, dict):
        text = text.get("text")
    return ("\n".join(map(str, text)) if isinstance(text, list) else str(text)) if text else None
