"""Hugging Face's parquet files, which hold the images themselves."""

import errno
import json
import os
import threading
from collections.abc import Hashable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from crnn import storage
from crnn.errors import InputError
from crnn.formats.tables.table_columns import columns_named, may_hold_classes
from crnn.imaging.sources import ImageSource, stream_digest

if TYPE_CHECKING:
    from pyarrow import Schema
    from pyarrow.parquet import ParquetFile

_WANTED = "Give it a column `text` with one string in each row."
_BATCH_ROWS = 16
_BUFFER_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class ParquetCell(ImageSource):
    path: Path
    column: str
    row: int  # from 0

    def __str__(self) -> str:
        return f"{self.path}#{self.row}"

    def open(self) -> AbstractContextManager[IO[bytes]]:
        return BytesIO(_cursor.content_of(self))

    def digest(self) -> Hashable:
        try:
            return stream_digest(BytesIO(_cursor.content_of(self)))
        except OSError:
            return None


@dataclass(frozen=True, slots=True)
class ParquetRow:
    image: ParquetCell
    name: str | None  # of the file that the image came from
    text: str | None
    label: str | None  # the name of its class
    group: str | None
    split: str | None
    image_count: int  # more than 1 only in a column of lists
    is_embedded: bool  # else it has at most a name


def holds_images(path: Path) -> bool:
    """Rather than a table of their names. So does a file that cannot be read, which `read_parquet` explains."""
    try:
        with _opened(path) as file:
            return bool(_image_columns(file.schema_arrow))
    except OSError:
        return True


def read_parquet(path: Path) -> list[ParquetRow]:
    """Everything but the images' bytes, which are read when they are needed."""
    with _opened_for_user(path) as file:
        schema, images = file.schema_arrow, _image_columns(file.schema_arrow)
        image = images[(columns_named("image", images) or [0])[0]]
        others = ([schema.names[at] for at in columns_named(role, schema.names)] for role in ("group", "split"))
        names = [*_text_and_label(path, schema, images), *(next(iter(each), None) for each in others)]
        columns = [_strings(file, name) for name in names]
        return [
            ParquetRow(ParquetCell(path, image, at), name, text, label, group, split, count, is_embedded)
            for at, ((name, count, is_embedded), text, label, group, split) in enumerate(
                zip(_image_facts(file, image), *columns, strict=True)
            )
        ]


def parquet_records(path: Path) -> list[dict[str, Any]]:
    """The rows of a table that holds no images, with its classes left out and its numbers as text."""
    with _opened_for_user(path) as file:
        classes = _class_names(file.schema_arrow)
        rows = file.read([name for name in file.schema_arrow.names if name not in classes]).to_pylist()
    return [{key: str(cell) if type(cell) in (int, float) else cell for key, cell in row.items()} for row in rows]


@contextmanager
def _opened_for_user(path: Path) -> Iterator["ParquetFile"]:
    try:
        with _opened(path) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


@contextmanager
def _opened(path: Path) -> Iterator["ParquetFile"]:
    """Raises OSError."""
    from pyarrow import ArrowException, parquet  # slow, and most data has no parquet

    with storage.opened(path) as stream:
        if stream.read(23) == b"version https://git-lfs":
            raise OSError(errno.EIO, "it is only Git LFS's pointer to the file; run `git lfs pull`")
        try:
            with parquet.ParquetFile(stream, buffer_size=_BUFFER_BYTES, pre_buffer=False) as file:
                yield file
        except ArrowException as error:
            raise OSError(errno.EIO, f"it is not a whole parquet file; download it again ({error})") from None


def _image_columns(schema: "Schema") -> list[str]:
    from pyarrow import types

    def is_image(kind: Any) -> bool:
        kind = getattr(kind, "value_type", kind)  # of a list
        return "binary" in str(kind)[:12] or (types.is_struct(kind) and kind.get_field_index("bytes") >= 0)

    return [column.name for column in schema if is_image(column.type)]


def _text_and_label(path: Path, schema: "Schema", images: list[str]) -> tuple[str | None, str | None]:
    """The names of the two columns. A bare number is a class if its column is called a label."""
    from pyarrow import types

    named = [schema.field(at) for at in columns_named("text", schema.names) if schema.names[at] not in images]
    label = next((each.name for each in named if may_hold_classes(each.name) and types.is_integer(each.type)), None)
    text = next((each for each in named if each.name != label), None)
    if text and types.is_nested(text.type):
        raise InputError(f"{path} has a list or an object, not a string, as its {text.name}. {_WANTED}")
    taken = {schema.names[at] for role in ("image", "group", "split") for at in columns_named(role, schema.names)}
    others = [each.name for each in schema if "string" in str(each.type) and each.name not in {*taken, *images}]
    has_characters = label and all(len(name) == 1 for name in _class_names(schema).get(label, ()))
    if others and not (text or has_characters):
        raise InputError(f"{path} has no column for the text, only {', '.join(others)}. {_WANTED}")
    return text.name if text else None, label


def _class_names(schema: "Schema") -> dict[str, list[str]]:
    """By column. A class is stored as its number, and its name in the file's description."""
    try:
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        return {name: each["names"] for name, each in features.items() if isinstance(each, dict) and "names" in each}
    except (KeyError, TypeError, ValueError, AttributeError):
        return {}


def _strings(file: "ParquetFile", name: str | None) -> list[str | None]:
    if name is None:
        return [None] * file.metadata.num_rows
    values = file.read([name], use_threads=False).column(0).to_pylist()
    if (classes := _class_names(file.schema_arrow).get(name)) is None:
        return [None if value is None else str(value) for value in values]
    return [classes[value] if value in range(len(classes)) else None for value in values]


def _image_facts(file: "ParquetFile", column: str) -> Iterator[tuple[str | None, int, bool]]:
    """Each row's file name, number of images, and whether it has their bytes. Those are read only where some lack."""
    leaves = {at: each.path for at, each in enumerate(file.schema) if f"{each.path}.".startswith(f"{column}.")}
    names = [path for path in leaves.values() if path.endswith(".path")]
    content = next(at for at, path in leaves.items() if path not in names)
    for group in range(file.num_row_groups):
        chunk = file.metadata.row_group(group).column(content)
        is_whole = bool(names) and chunk.is_stats_set and chunk.statistics.null_count == 0
        for batch in file.iter_batches(_BATCH_ROWS, [group], names if is_whole else [column], use_threads=False):
            for images in map(_images, batch.column(0).to_pylist()):
                first = images[0] if images else {}
                yield first.get("path"), len(images), is_whole or first.get("bytes") is not None


def _images(cell: Any) -> list[dict[str, Any]]:
    return [
        each if isinstance(each, dict) else {"bytes": each} for each in (cell if isinstance(cell, list) else [cell])
    ]


class _Cursor(threading.local):
    """Goes through one row group at a time, so that reading rows in order takes little memory and no seeking."""

    def __init__(self) -> None:
        self._file: Hashable = None
        self._rows: Iterator[tuple[int, int, bytes | None]] = iter(())
        self._latest: tuple[int, int, bytes | None] = (0, 0, None)  # a row, the end of its group, and its content

    def content_of(self, cell: ParquetCell) -> bytes:
        file = (os.getpid(), cell.path, cell.column, storage.state(cell.path))
        row, end, _ = self._latest
        if file != self._file or not row <= cell.row < end:
            self._rows, self._latest = _rest_of_group(cell), (-1, 0, None)
        self._file = None  # until it has gone well
        while self._latest[0] < cell.row:
            self._latest = next(self._rows)
        self._file = file
        if self._latest[2] is None:
            raise OSError(errno.ENODATA, "its row holds no image")
        return self._latest[2]


def _rest_of_group(cell: ParquetCell) -> Iterator[tuple[int, int, bytes | None]]:
    with _opened(cell.path) as file:
        start = 0
        for group in range(file.num_row_groups):
            end = start + file.metadata.row_group(group).num_rows
            if cell.row < end:
                batches = file.iter_batches(_BATCH_ROWS, [group], [cell.column], use_threads=False)
                values = (value for batch in batches for value in batch.column(0).to_pylist())
                # Left open, a group's buffers would wait for the garbage collector, and pile up.
                with closing(batches), closing(values):
                    for row, value in enumerate(values, start):
                        yield row, end, next((each["bytes"] for each in _images(value)), None)
                break
            start = end
    raise OSError(errno.EIO, "the file has changed since it was opened")


_cursor = _Cursor()
