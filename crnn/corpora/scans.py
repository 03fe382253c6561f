"""The pages in the images, folders, zips and PDFs that a user names."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from crnn import storage
from crnn.corpora.files import absolute, below_their_folder, id_below, is_image, visible_files
from crnn.corpora.sample import Problem
from crnn.errors import InputError
from crnn.imaging.image_pages import pages_in_image
from crnn.imaging.pdf.pdf_pages import is_pdf, pages_in_pdf
from crnn.imaging.sources import ImageFile

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ScanFile:
    path: Path
    name: str  # its path below what the user named
    pages: list[ImageFile]


def scan_files(root: Path, is_wanted: Callable[[Path], bool] = bool) -> Iterator[ScanFile | Problem]:
    """In the order of their names, with page 9 before page 10. Raises InputError if there is none."""
    if not storage.exists(root):
        raise InputError(f"{root} does not exist.")
    is_folder = storage.is_folder(root)
    found = sorted(_below(root), key=_place) if is_folder else [root]
    if not found:
        raise InputError(f"{root} holds no image and no PDF.")
    for path in found:
        if isinstance(path, Problem):
            yield path
            continue
        if not is_wanted(path):
            continue
        try:
            pages: list[ImageFile] = [*pages_in_pdf(path)] if is_pdf(path) else pages_in_image(path)
            yield ScanFile(path, id_below(root if is_folder else root.parent, path), pages)
        except InputError as error:
            yield Problem(str(path), str(error))


def named_scans(roots: Sequence[Path], is_wanted: Callable[[Path], bool] = bool) -> tuple[list[ScanFile], list[str]]:
    """With the reason for each failure. One bad input does not stop the rest."""
    files: dict[Path, ScanFile] = {}
    reasons = []
    for root in roots:
        try:
            for file in scan_files(root, is_wanted):
                if isinstance(file, ScanFile):
                    files.setdefault(absolute(file.path), file)
                else:
                    reasons.append(file.reason)
        except InputError as error:
            reasons.append(str(error))
    if not files and len(reasons) == 1:
        raise InputError(reasons[0])
    for reason in reasons:
        logger.warning("%s", reason)
    if not files:
        raise InputError("No page could be read.")
    if len({file.name for file in files.values()}) < len(files):
        names = below_their_folder([*files], [path.parent for path in files])
        files = {path: replace(files[path], name=name.as_posix()) for path, name in zip(files, names, strict=True)}
    return list(files.values()), reasons


def _below(folder: Path) -> Iterator[Path | Problem]:
    for path in visible_files(folder):
        if is_image(path) or is_pdf(path):
            yield path
        elif path.suffix.lower() == ".zip" and not path.is_file():
            yield Problem(str(path), f"{path} is a zip inside a zip; unpack the outer one")
        elif path.suffix.lower() == ".zip":
            try:
                yield from _below(path)
            except InputError as error:
                yield Problem(str(path), str(error))
        elif reason := storage.why_unreadable(path):
            yield Problem(str(path), reason)


def _place(path: Path | Problem) -> list[str]:
    return counting_order(Path(path.id) if isinstance(path, Problem) else path)


def counting_order(path: Path) -> list[str]:
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part.casefold()) for part in path.parts]
