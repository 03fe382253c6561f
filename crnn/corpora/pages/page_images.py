"""Which image an ALTO or PAGE file describes."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from crnn import storage
from crnn.corpora.files import folded, is_image
from crnn.corpora.pages.documents import Document
from crnn.errors import InputError
from crnn.formats.pages.coordinates import Size
from crnn.formats.pages.page_files import read_pages
from crnn.imaging.image_pages import images_in
from crnn.imaging.pdf.pdf_pages import is_pdf, pages_in_pdf
from crnn.imaging.sources import ImageFile

ByStem = dict[str, list[Path]]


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
            if document.image is None and not document.why_no_image:
                options = _named(document) if step == 0 else []
                for index in [everywhere] if step == 4 else [] if options else folders.at(document.path.parent, step):
                    options += [path for stem in document.stems for path in index.get(stem, ())]
                free = [path for path in options if step == 0 or _is_free(path, document, owners)]
                best = _best(document, free)
                if len({path.parent for path in best}) > 1:
                    both = " and ".join(os.path.relpath(path, document.path.parent) for path in best[:2])
                    document.why_no_image = f"its image is ambiguous, {both} both fit; put one beside it"
                elif best:
                    document.image = ImageFile(best[0])
                    found.append((best[0], document))
        owners = dict(found) | owners
    sharing = defaultdict(list)
    for document in documents:
        if document.image:
            sharing[document.image.path].append(document)
    for path, users in sharing.items():
        _deal_out(_pages_in(path), users)


def _pages_in(path: Path) -> list[ImageFile]:
    with suppress(InputError):  # it is named when a line is cut from it
        return [*pages_in_pdf(path)] if is_pdf(path) else images_in(path)
    return [ImageFile(path)]


def _deal_out(pages: list[ImageFile], documents: list[Document]) -> None:
    """Give each document its own page of one image file."""
    has_several = len({document.path for document in documents}) < len(documents)
    if len(pages) == 1 and not has_several:
        for document in documents:
            document.image = pages[0]
        return
    numbers = _page_numbers(documents, pages[0].path)
    for at, document in enumerate(documents):
        if numbers and 0 < numbers[at] <= len(pages):
            document.image = pages[numbers[at] - 1]
        else:
            document.image = None
            document.why_no_image = (
                f"it does not tell which of the {len(pages):,} pages of {pages[0].path.name} it describes; give each "
                "page an image of its own, or end the file's name in the page's number"
            )


def _page_numbers(documents: list[Document], image: Path) -> list[int] | None:
    """From 1: those that the files state, else those that end their names. Two pages never have the same."""

    def in_name(document: Document) -> int | None:
        found = re.search(r"(\d+)\D*$", document.path.stem.removeprefix(image.stem))
        return int(found[1]) if found else None

    stated = [document.page.number for document in documents]
    named = [in_name(document) for document in documents]
    # A file may hold several pages, and a page may be in several files, such as 12.xml and 12.alto.xml.
    starts = [min((line.position for line in each.page.lines), default=0) for each in documents]
    pages = {(re.sub(r"(\.[A-Za-z]+)+$", "", each.path.name), at) for each, at in zip(documents, starts, strict=True)}
    # Some programs write 0 on every page.
    for numbers in (stated, named, [1] * len(documents)) if any(stated) else (named, [1] * len(documents)):
        known = [number for number in numbers if number is not None]
        if len(known) == len(documents) and len(set(known)) == len(pages):
            return [number + (min(known) == 0) for number in known]
    return None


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
            images, folders = storage.listing(folder)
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
    is_of_pdf = is_pdf(Path(name))  # as `crnn correct` writes it, in a folder beside the PDF
    starts = [document.path.parent, *([document.path.parent.parent] if "/" in name or is_of_pdf else [])]
    paths = [Path(os.path.normpath(start / name)) for start in starts if not name.startswith("//")]
    return [path for path in paths if (is_image(path) or is_of_pdf) and storage.is_file(path)][:1]


def _is_free(image: Path, document: Document, owners: dict[Path, Document]) -> bool:
    owner = owners.get(image)
    if owner is None:  # its own file may lie outside DATA
        for path in (image.with_suffix(".xml"), image.parent / "page" / f"{image.stem}.xml"):
            if path != document.path:
                with suppress(InputError):
                    form, pages = read_pages(path)
                    owner = owner or Document(path, form, pages[0])
    if owner is None:
        return True
    if document.format != owner.format:
        return _fits(document.page.size, owner.page.size)
    # Pages of one book lie alike, so the lines' places alone do not show that it is the same page.
    boxes = {line.box for line in owner.page.lines}
    return 2 * sum(line.box in boxes for line in document.page.lines) > len(document.page.lines) or (
        len(images_in(image)) > 1
    )


def _best(document: Document, images: list[Path]) -> list[Path]:
    def misfit(image: Path) -> tuple[int, ...]:
        frame = ImageFile(image).frame()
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
