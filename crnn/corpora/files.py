"""Finding a corpus's files."""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PurePath

from crnn import storage
from crnn.imaging.grey import IMAGE_SUFFIXES
from crnn.imaging.sources import ImageFile, ImageSource


@dataclass(frozen=True)
class Files:
    """The files of DATA that no layout has taken yet."""

    folder: Path  # ids are paths from here
    paths: list[Path]
    is_one_file: bool = False  # DATA names just this file
    taken: frozenset[Path] = frozenset()  # absolute

    def absolute(self) -> "Files":
        if self.folder == absolute(self.folder):
            return self
        return replace(self, folder=absolute(self.folder), paths=list(map(absolute, self.paths)))

    def without(self, taken: Set[Path]) -> "Files":
        """`taken` holds absolute paths."""
        if not taken:
            return self
        pairs = zip(self.paths, self.absolute().paths, strict=True)
        return replace(self, paths=[path for path, whole in pairs if whole not in taken], taken=self.taken | taken)


def absolute(path: Path) -> Path:
    """Links are not followed."""
    return path if path.is_absolute() and ".." not in path.parts else Path(os.path.abspath(path))  # noqa: PTH100


def visible_files(folder: Path, max_depth: int | None = None) -> Iterator[Path]:
    """Every file below `folder` in a fixed order, without hidden ones. Links are followed, once.

    A folder that cannot be read counts as a file, so that it is among those to be accounted for.
    """
    visited, waiting = set(), [(folder, 0)]
    while waiting:
        parent, depth = waiting.pop()
        if (real := os.path.realpath(parent)) not in visited:
            visited.add(real)
            files, folders = storage.listing(parent)
            yield from files if files or folders or not storage.why_unreadable(parent) else [parent]
            if max_depth is None or depth < max_depth:
                waiting += [(each, depth + 1) for each in reversed(folders)]


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


class ImagesByStem:
    """The images below some folders, whichever format a copy of the corpus has them in."""

    def __init__(self, *folders: Path) -> None:
        self._folder = folders[0]
        self._paths = {path.stem: path for folder in folders for path in visible_files(folder) if is_image(path)}

    def __getitem__(self, stem: str) -> ImageFile:
        """A missing image gets a likely path, so that loading it fails with a useful name."""
        return ImageFile(self._paths.get(stem) or self._folder / f"{stem}.png")


def id_below(folder: Path, path: Path) -> str:
    """The path from `folder`, alike on every system."""
    name, prefix = str(path), f"{folder}{os.sep}"
    try:
        relative = name.removeprefix(prefix) if name.startswith(prefix) else os.path.relpath(path, folder)
    except ValueError:  # it is on another drive
        relative = name
    return unicodedata.normalize("NFC", relative.replace(os.sep, "/"))


def below_their_folder(paths: Sequence[PurePath], folders: Sequence[PurePath]) -> list[PurePath]:
    """The absolute `paths` from the deepest folder that holds all of `folders`. Windows's drives become folders."""
    shared = sum(1 for _ in takewhile(_are_one, zip(*(folder.parts for folder in folders), strict=False)))
    if shared:
        return [PurePath(*path.parts[shared:]) for path in paths]
    return [PurePath(re.sub(r"\W+", "_", path.drive).strip("_"), *path.parts[1:]) for path in paths]


def _are_one(names: Sequence[str]) -> bool:
    return len(set(map(os.path.normcase, names))) == 1


def image_id(folder: Path, image: ImageFile) -> str:
    return id_below(folder, image.path) + (f"#{number}" if (number := getattr(image, "number", None)) else "")


def place_of(image: ImageSource) -> tuple[Path, int | None]:
    """Its file, and its page in one that has several."""
    return absolute(image.path), getattr(image, "number", None)


def folded(name: str) -> str:
    """A name or path as it compares after a trip through Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/")


def without_image_suffix(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem if (dot + suffix).lower() in IMAGE_SUFFIXES else name
