"""A collection's index in the cache: a file for each page, and a list of them that holds while no file changes."""

import json
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import crnn
from crnn import storage
from crnn.collection.journal import key_of
from crnn.collection.searching.entries import Entry
from crnn.corpora.files import absolute, visible_files
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.cache_folders import cache_folder, tidy
from crnn.formats.models.model_file import LINE_FINDER, cited
from crnn.imaging.sources import ImageSource
from crnn.progress import with_time_left

if TYPE_CHECKING:
    from crnn.collection.reader import PageReader

logger = logging.getLogger(__name__)

_SUFFIX = ".index"
_REVISION = 1  # raise it with any change to what an entry holds


@dataclass(frozen=True)
class Index:
    entries: list[Entry]
    sheets: list[
        dict[str, Any]
    ]  # for each entry its `name`, its `key`, and in `images` the file and page of it or of each line
    has_failed: bool = False


def index_of(root: Path, model: str | Path, of_lines: bool, new_reader: Callable[[], "PageReader"]) -> Index:
    """It reads the pages that the cache lacks, and keeps each at once."""
    folder, common = cache_folder("search"), key_of(crnn.__version__, _REVISION, cited(model), cited(LINE_FINDER))
    paths = visible_files(root) if storage.is_folder(root) else [root]
    listing = folder / (
        key_of(common, of_lines, str(absolute(root)), [(str(path), storage.state(path)) for path in paths]) + _SUFFIX
    )
    with suppress(OSError, ValueError, zlib.error):
        sheets, elsewhere = json.loads(listing.read_bytes())
        if all(list(storage.state(Path(path)) or ()) == state for path, state in elsewhere.items()):
            return Index([Entry.from_bytes((folder / sheet["key"]).read_bytes()) for sheet in sheets], sheets)

    from crnn.collection.searching.sheets import sheets_in
    from crnn.imaging.pdf.opening import close_pdf

    tidy(folder, _SUFFIX)
    unit = "batches of lines" if of_lines else "pages"
    entries, sheets, elsewhere, reader = [], [], {}, cache(new_reader)
    try:
        found, has_failed = sheets_in(root, of_lines)
        keyed = [(sheet, folder / (key_of(common, sheet.key()) + _SUFFIX)) for sheet in found]
        if missing := sum(not path.is_file() for _, path in keyed):
            logger.info(f"Reading {missing:,} of {len(keyed):,} {unit} for the index. It is kept, also if you stop it.")
        for sheet, path in with_time_left(keyed, unit, lambda pair: not pair[1].is_file()):
            if (entry := _stored(path)) is None:
                if (entry := sheet.entry(reader())) is None:
                    has_failed = True
                    continue
                write_atomically(path, entry.to_bytes())
            sources = [sheet.scan] if sheet.scan else [line.source for line in sheet.lines]
            images = [
                (str(absolute(each.path)), getattr(each, "number", None))
                if isinstance(each, ImageSource)
                else (None, None)
                for each in sources
            ]
            entries.append(entry)
            sheets.append({"name": sheet.name, "key": path.name, "images": images})
            elsewhere |= {
                file: list(storage.state(Path(file)) or ())
                for file, _ in images
                if file and not Path(file).is_relative_to(absolute(root))
            }
    finally:
        close_pdf()
    if not entries:
        raise InputError(f"No page of {root} could be read.")
    if not has_failed:  # so that a failure is named every time
        write_atomically(listing, json.dumps([sheets, elsewhere]))
    return Index(entries, sheets, has_failed)


def _stored(path: Path) -> Entry | None:
    try:
        return Entry.from_bytes(path.read_bytes())
    except (OSError, zlib.error):
        return None
