"""Finding a corpus's files."""

import os
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from crnn.imaging.reading import IMAGE_SUFFIXES


def visible_files(folder: Path, max_depth: int | None = None) -> Iterator[Path]:
    """Every file below `folder` in a fixed order, without hidden ones. Links are followed, once."""
    visited = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(parent)
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        if max_depth is not None and len(Path(parent).parts) - len(folder.parts) >= max_depth:
            folders.clear()
        yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


class ImagesByStem:
    """The images below some folders, whichever format a copy of the corpus has them in."""

    def __init__(self, *folders: Path) -> None:
        self._folder = folders[0]
        self._paths = {path.stem: path for folder in folders for path in visible_files(folder) if is_image(path)}

    def __getitem__(self, stem: str) -> Path:
        """A missing image gets a likely path, so that loading it fails with a useful name."""
        return self._paths.get(stem) or self._folder / f"{stem}.png"


def id_below(folder: Path, path: Path) -> str:
    """The path from `folder`, alike on every system."""
    name, prefix = str(path), f"{folder}{os.sep}"
    relative = name.removeprefix(prefix) if name.startswith(prefix) else os.path.relpath(path, folder)
    return unicodedata.normalize("NFC", relative.replace(os.sep, "/"))


def folded(name: str) -> str:
    """A name or path as it compares after a trip through Windows or macOS."""
    return unicodedata.normalize("NFC", name).casefold().replace("\\", "/")


def without_image_suffix(name: str) -> str:
    stem, dot, suffix = name.rpartition(".")
    return stem if (dot + suffix).lower() in IMAGE_SUFFIXES else name
