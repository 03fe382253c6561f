"""Which image an ALTO or PAGE file describes."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from crnn.corpora.files import folded, is_image, without_image_suffix
from crnn.errors import InputError
from crnn.formats.page_files import read_page
from crnn.formats.page_lines import Page, Size
from crnn.imaging.frames import read_frame

ByStem = dict[str, list[Path]]


@dataclass(eq=False)
class Document:
    path: Path  # absolute
    format: str
    page: Page
    image: Path | None = None
    rivals: Sequence[Path] = ()  # where there is no image because several fit equally well

    @cached_property
    def image_name(self) -> str:
        """The file's name without the folders, which are those of the machine that exported it."""
        return PurePosixPath((self.page.image_name or "").replace("\\", "/")).name

    @cached_property
    def stems(self) -> list[str]:
        """What its image may be called, the likeliest first."""
        own = self.path.stem
        variant_of, _, mark = own.rpartition(".")  # as in 12.alto.xml
        names = (self.image_name, unquote(self.image_name), own, variant_of if mark.isalpha() else "")
        return list(dict.fromkeys(folded(without_image_suffix(name)) for name in names if name))

    def may_share_an_image_with(self, other: "Document") -> bool:
        if self.format != other.format:
            return _fits(self.page.size, other.page.size)
        return self.has_the_lines_of(other)

    def has_the_lines_of(self, other: "Document") -> bool:
        boxes = {line.box for line in other.page.lines}
        return 2 * sum(line.box in boxes for line in self.page.lines) > len(self.page.lines)


def find_images(documents: Sequence[Document], images: Iterable[Path]) -> None:
    """Set each document's image. `images` are those below DATA, which are tried last.

    Names such as 4.jpg repeat across folders, so the search widens step by step for all documents together,
    and an image that one has found is not given to another page farther away.
    """
    folders = _Folders()
    everywhere = _by_stem(images)
    owners: dict[Path, Document] = {}
    for step in range(5):
        found = []
        for document in documents:
            if document.image is None and not document.rivals:
                options = _named(document) if step == 0 else []
                for index in [everywhere] if step == 4 else [] if options else folders.at(document.path.parent, step):
                    options += [path for stem in document.stems for path in index.get(stem, ())]
                free = [path for path in options if step == 0 or _is_free(path, document, owners)]
                best = _best(document, free)
                if len({path.parent for path in best}) > 1:
                    document.rivals = best
                elif best:
                    document.image = best[0]
                    found.append((best[0], document))
        owners = dict(found) | owners


class _Folders:
    """Lists each folder once."""

    def __init__(self) -> None:
        self._listings: dict[Path, tuple[ByStem, list[Path]]] = {}

    def at(self, folder: Path, step: int) -> Iterator[ByStem]:
        """The images beside a file, then in the parent folder, the folders below and the sibling folders."""
        start = folder.parent if step % 2 else folder
        return (self._listing(each)[0] for each in ([start] if step < 2 else self._listing(start)[1]))

    def _listing(self, folder: Path) -> tuple[ByStem, list[Path]]:
        if folder not in self._listings:
            images: list[Path] = []
            folders: list[Path] = []
            with suppress(OSError):
                for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
                    if not entry.name.startswith((".", "__MACOSX")):
                        (folders if entry.is_dir() else images).append(Path(entry.path))
            self._listings[folder] = _by_stem(filter(is_image, images)), folders
        return self._listings[folder]


def _by_stem(images: Iterable[Path]) -> ByStem:
    index = defaultdict(list)
    for path in images:
        index[folded(path.stem)].append(path)
    return index


def _named(document: Document) -> list[Path]:
    """The image at the very path that the file gives, from its folder or, with folders, from the one above."""
    name = (document.page.image_name or "").replace("\\", "/")
    starts = [document.path.parent, *([document.path.parent.parent] if "/" in name else [])]
    paths = [Path(os.path.normpath(start / name)) for start in starts if not name.startswith("//")]
    return [path for path in paths if is_image(path) and os.path.isfile(path)][:1]  # noqa: PTH113 (never raises)


def _is_free(image: Path, document: Document, owners: dict[Path, Document]) -> bool:
    owner = owners.get(image)
    if owner is None:  # its own file may lie outside DATA
        for path in (image.with_suffix(".xml"), image.parent / "page" / f"{image.stem}.xml"):
            if path != document.path:
                with suppress(InputError):
                    owner = owner or Document(path, *read_page(path))
    return owner is None or document.may_share_an_image_with(owner)


def _best(document: Document, images: list[Path]) -> list[Path]:
    def misfit(image: Path) -> tuple[int, ...]:
        frame = read_frame(image)
        return (
            -len(set(image.parent.parts) & set(document.path.parent.parts)),
            document.stems.index(folded(image.stem)) if folded(image.stem) in document.stems else 0,
            frame is None or document.page.size not in (frame.size, frame.stored_size),
            folded(image.name) != folded(document.image_name),
        )

    if len(images) < 2:
        return images
    misfits = {image: misfit(image) for image in images}
    return [image for image, value in misfits.items() if value == min(misfits.values())]


def _fits(one: Size | None, other: Size | None) -> bool:
    return one is None or other is None or abs(one[0] * other[1] / (one[1] * other[0]) - 1) < 0.002
