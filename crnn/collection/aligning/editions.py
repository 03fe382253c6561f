"""Which text belongs to which scan."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path, PurePosixPath

from crnn import storage
from crnn.collection.aligning.windows import Edition
from crnn.collection.outputs import Scan
from crnn.corpora.files import folded, id_below, visible_files, without_image_suffix
from crnn.corpora.scans import counting_order
from crnn.errors import InputError, some_of
from crnn.formats.editions import SUFFIXES, read_edition
from crnn.formats.xml_files import root_name
from crnn.text.normalisation import TextNormalisation

logger = logging.getLogger(__name__)


class Editions:
    """A text named like a scan is that scan's. If none is, all of them in order are the text of all scans."""

    def __init__(self, root: Path, scans: Sequence[Scan]) -> None:
        self._root = root
        if not storage.exists(root):
            raise InputError(f"{root} does not exist. Give --text a file or a folder of plain text or TEI.")
        paths = sorted(filter(_is_text, visible_files(root)), key=counting_order) if storage.is_folder(root) else [root]
        if not paths:
            raise InputError(f"{root} holds no plain text and no TEI: no file ends in {', '.join(SUFFIXES)}.")
        named = defaultdict(list)
        for path in paths if storage.is_folder(root) else ():
            name = folded(without_image_suffix(id_below(root, path.with_suffix("")).removesuffix(".gt")))
            for key in {name, name.rpartition("/")[2]}:
                named[key].append(path)
        own = {scan: next((named[name] for name in _names(scan) if len(named[name]) == 1), []) for scan in scans}
        is_by_name = any(own.values())
        self._paths = {scan: tuple(own[scan]) for scan in scans} if is_by_name else dict.fromkeys(scans, tuple(paths))
        used = {path for each in own.values() for path in each} if is_by_name else set(paths)
        if unused := [id_below(root, path) for path in paths if path not in used]:
            logger.warning(f"{len(unused):,} texts are named like no scan, and are not used: {some_of(unused)}")
        if not sum(len(read_edition(path).strip()) for path in used):  # a mistake in any is found before the long work
            raise InputError(f"{root} holds no text.")
        self._edition = lru_cache(maxsize=1)(self._read)

    def of(self, scan: Scan) -> Edition | None:
        return self._edition(self._paths[scan]) if self._paths[scan] else None

    def _read(self, paths: tuple[Path, ...]) -> Edition:
        rows = (TextNormalisation().apply(row) for path in paths for row in read_edition(path).splitlines())
        return Edition(str(paths[0] if len(paths) == 1 else self._root), "\n".join(filter(None, rows)))


def _is_text(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES and (
        path.suffix.lower() == ".txt" or (root_name(path) or "TEI").lower().startswith("tei")
    )


def _names(scan: Scan) -> list[str]:
    """With its folders and without; a page of a PDF by its number, and else by its file."""
    path = PurePosixPath(folded(scan.file_name)).with_suffix("")
    numbers = [f"{mark}{scan.number:0{width}}" for mark in "_-" for width in (4, 3, 2, 1)] if scan.number else []
    return [f"{name}{number}" for number in (*numbers, "") for name in (str(path), path.name)]
