"""Which image a table's cell names."""

import os
import re
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from crnn import storage
from crnn.corpora.files import folded, is_image, visible_files, without_image_suffix
from crnn.corpora.splits.dividing import split_of_folders

_SEARCH_DEPTH = 4  # a table may lie in a home folder
_UPLOAD = re.compile(r"[0-9a-f]{8}-(.+)")  # Label Studio puts a hash before the name
_IMAGE_FOLDERS = re.compile(r"(?i)im(g|age)|line|word|png|jpe?g|tiff?")


def files_around(table: Path) -> list[Path]:
    """Below the table's folder; if no image is there, in the image folders beside it."""
    files = list(visible_files(table.parent, _SEARCH_DEPTH))
    if any(map(is_image, files)):
        return files
    beside = (path for path in storage.listing(table.parent.parent)[1] if _IMAGE_FOLDERS.match(path.name))
    return [path for folder in beside for path in visible_files(folder, _SEARCH_DEPTH)]


class TableImages:
    """Cells may leave out the suffix or the folders, differ in case, or be paths on another machine."""

    def __init__(self, images: Iterable[Path]) -> None:
        """`images` are absolute paths."""
        self._by_stem: dict[str, list[Path]] = {}
        for path in images:
            self._by_stem.setdefault(folded(path.stem), []).append(path)

    def is_named_by(self, cell: str) -> bool:
        name = folded(cell).rpartition("/")[2]
        # A row split at the wrong delimiter, as in `a.png,see b.png`, is no name.
        has_suffix = without_image_suffix(name) not in (name, "") and not re.search(r"[\t\n]|\.\w{3,4}[ ,;|]", cell)
        return has_suffix or name in self._by_stem

    def find(self, cell: str, table: Path, split: str | None) -> list[Path]:
        """The images that fit best: none if it is missing, several if the cell is ambiguous."""
        written = self.literal(cell, table)
        if is_image(written) and storage.is_file(written):
            return [written]
        wanted = [part for part in folded(cell).split("/") if part not in ("", ".", "..")]
        if not wanted:
            return []
        is_foreign = bool(re.match(r"[A-Za-z]:|[/\\]|\w+://", cell))
        options = self._by_stem.get(without_image_suffix(wanted[-1]), []) or self._by_stem.get(wanted[-1], [])
        if not options and is_foreign and (uploaded := _UPLOAD.fullmatch(wanted[-1])):
            return self.find(f"/{uploaded[1]}", table, split)
        scores = {}
        for image in options:
            folders = folded(str(image.parent)).split("/")
            same = sum(takewhile(bool, map(str.__eq__, folders[::-1], wanted[-2::-1])))
            # b/1.png is not a/1.png, though it may be the 1.png that lies beside the table.
            if same == len(wanted) - 1 or is_foreign or image.parent == table.parent:
                in_split = split is not None and split_of_folders(os.path.relpath(image, table.parent)) == split
                nearness = len(os.path.commonpath([image, table]))
                scores[image] = (
                    same,
                    in_split,
                    nearness,
                    image.parent == table.parent,
                    folded(image.name) == wanted[-1],
                )
        best = [image for image, score in scores.items() if score == max(scores.values())]
        return best[:1] if len({image.parent for image in best}) == 1 else best

    @staticmethod
    def literal(cell: str, table: Path) -> Path:
        return Path(os.path.normpath(table.parent / cell.replace("\\", "/").replace("\0", "")))
