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
from typing import IO, TYPE_CHECKING

from crnn import storage
from crnn.errors import InputError
from crnn.formats.tables.table_columns import columns_named
from crnn.imaging.sources import ImageSource, stream_digest

if TYPE_CHECKING:
    from pyarrow import Schema
    from pyarrow.parquet import ParquetFile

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
    group: str | None
    split: str | None


def read_parquet(path: Path) -> list[ParquetRow]:
    """Everything but the images' bytes, which are read when they are needed."""
    try:
        with _opened(path) as file:
            schema = file.schema_arrow
            image, text = _image_and_text(path, schema)
            others = ([schema.names[at] for at in columns_named(role, schema.names)] for role in ("group", "split"))
            has_names = schema.field(image).type.num_fields > 1
            names = [f"{image}.path" if has_names else None, text, *(next(iter(each), None) for each in others)]
            columns = [_strings(file, name) for name in names]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None
    return [ParquetRow(ParquetCell(path, image, at), *cells) for at, cells in enumerate(zip(*columns, strict=True))]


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


def _image_and_text(path: Path, schema: "Schema") -> tuple[str, str | None]:
    from pyarrow import types

    def holds_bytes(kind: object) -> bool:
        return types.is_binary(kind) or types.is_large_binary(kind)

    images = [
        column.name
        for column in schema
        if holds_bytes(column.type) or (types.is_struct(column.type) and column.type.get_field_index("bytes") >= 0)
    ]
    if not images:
        raise InputError(f"{path} has no column that holds images, only {', '.join(schema.names)}.")
    image = images[(columns_named("image", images) or [0])[0]]
    texts = [schema.field(at) for at in columns_named("text", schema.names) if schema.names[at] not in images]
    if texts and types.is_nested(texts[0].type):
        raise InputError(f"{path} has a list or an object, not a string, as its {texts[0].name}.")
    taken = {at for role in ("image", "group", "split") for at in columns_named(role, schema.names)}
    strings = [each.name for at, each in enumerate(schema) if "string" in str(each.type)[:12] and at not in taken]
    if strings and not texts:
        raise InputError(f"{path} has no column for the text, only {', '.join(strings)}. Name one of them `text`.")
    return image, texts[0].name if texts else None


def _strings(file: "ParquetFile", name: str | None) -> list[str | None]:
    if name is None:
        return [None] * file.metadata.num_rows
    values = file.read([name], use_threads=False).flatten().column(0).to_pylist()
    # A class is stored as its number, and its name in the file's description.
    try:
        classes = json.loads(file.schema_arrow.metadata[b"huggingface"])["info"]["features"][name]["names"]
    except (KeyError, TypeError, ValueError):
        return [None if value is None else str(value) for value in values]
    return [classes[value] if value in range(len(classes)) else None for value in values]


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
                        yield row, end, value["bytes"] if isinstance(value, dict) else value
                break
            start = end
    raise OSError(errno.EIO, "the file has changed since it was opened")


_cursor = _Cursor()
