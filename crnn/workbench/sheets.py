"""The pages of a folder, with how far each is corrected."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, count, groupby
from pathlib import Path

from crnn import storage
from crnn.collection.journal import key_of
from crnn.corpora.files import Files, id_below, is_image, place_of, visible_files
from crnn.corpora.own.pairs import match_texts
from crnn.corpora.pages import page_corpus
from crnn.corpora.scans import ScanFile, counting_order, scan_files
from crnn.errors import InputError
from crnn.formats.pages.page import TextLine
from crnn.imaging.lines import Region
from crnn.imaging.pdf.pdf_pages import is_pdf
from crnn.imaging.preprocessing import has_the_size_of_a_page, may_be_a_page
from crnn.imaging.sources import ImageFile

_LINES_IN_A_SHEET, _IMAGES_TRIED = 40, 30
DRAFT_SUFFIX, TRUTH_SUFFIX = ".pred.txt", ".gt.txt"


@dataclass(frozen=True, slots=True)
class LineSummary:
    id: str
    is_done: bool
    characters: int
    confidence: float | None  # of a reading that another model may replace


@dataclass(eq=False)
class Sheet:
    """A page's scan and its XML file, which may be still to come; or some images of lines."""

    name: str
    image: ImageFile | None = None
    xml: Path | None = None
    page_index: int = 0  # in that file
    line_files: dict[Path, Path] = field(default_factory=dict)  # each image with the file of its truth
    error: str | None = None
    lines: list[LineSummary] | None = None  # None until it is read
    places: dict[str, Region] = field(default_factory=dict)  # of its lines on its image, once it has been opened
    signs: set[str] = field(default_factory=set)  # beyond ASCII, in its finished lines
    state: object = None  # of the files that `lines` are from

    @property
    def key(self) -> str:
        return key_of(self.name)[:16]

    def present_state(self) -> object:
        paths = [self.xml] if self.xml else self.line_files.values()
        return [storage.state(path) for path in paths]

    def summarise(self, lines: Sequence[TextLine], state: object) -> None:
        self.lines = [
            LineSummary(each.id, is_done(each), len(each.text or ""), each.confidence if each.is_a_reading else None)
            for each in lines
        ]
        self.signs = {sign for line in lines if is_done(line) for sign in line.text or "" if not sign.isascii()}
        self.state = state


def is_done(line: TextLine) -> bool:
    return line.standing == "illegible" or (bool(line.text) and not line.is_unchecked)


def sheets_of(folder: Path) -> list[Sheet]:
    """In the order of their names. `folder` is absolute."""
    paths = list(visible_files(folder))
    corpus, images = page_corpus.read(Files(folder, paths)), list(filter(is_image, paths))
    if corpus is None and images and not any(map(is_pdf, paths)) and not _are_pages(images, paths):
        return list(_of_lines(folder, paths))
    sheets, pages_before = [], Counter[Path]()
    for document in corpus.documents if corpus else ():
        image, index = document.image, pages_before[document.path]
        pages_before[document.path] += 1
        sheets.append(sheet := Sheet(_name(folder, image) if image else document.name, image, document.path, index))
        sheet.error = (
            None
            if image
            else document.why_no_image or f"its image {document.image_name} is missing; put it beside the file"
        )
        sheet.summarise(document.page.lines, sheet.present_state())
    named = {sheet.xml for sheet in sheets}
    sheets += [
        Sheet(each.id, error=each.reason)
        for each in (corpus.problems if corpus else ())
        if each.failed and folder / each.id not in named
    ]
    described = {place_of(sheet.image) for sheet in sheets if sheet.image}
    with suppress(InputError):  # there is no scan
        for file in scan_files(folder, lambda path: (path, None) not in described):
            if isinstance(file, ScanFile):
                sheets += [Sheet(_name(folder, page), page) for page in file.pages if place_of(page) not in described]
            else:
                sheets.append(Sheet(id_below(folder, Path(file.id)), error=file.reason))
    return _settled(sorted(sheets, key=lambda sheet: counting_order(Path(sheet.name))), folder)


def _settled(sheets: list[Sheet], folder: Path) -> list[Sheet]:
    """Each with a name of its own and a place for its XML, and none that leads out of the folder."""
    taken, names = {sheet.xml for sheet in sheets}, set()
    for sheet in sheets:
        sheet.name += (
            f" ({id_below(folder, sheet.xml)}, {sheet.page_index + 1})" if sheet.name in names and sheet.xml else ""
        )
        names.add(sheet.name)
        if sheet.image and sheet.xml is None:
            path, number = place_of(sheet.image)
            stem = path.stem + (f"_{number:04}" if number else "")
            options = (
                path.parent / "alto" / f"{stem}{ending}.xml"
                for ending in chain(("", f"_{path.suffix[1:]}"), (f"_{'x' * n}" for n in count(1)))
            )
            taken.add(xml := next(each for each in options if each not in taken and not each.exists()))
            sheet.xml = xml
        if sheet.image and not sheet.image.path.is_file():
            sheet.error = "it lies in a zip, where nothing can be saved; unpack that"
        if not all(is_inside(path, folder) for path in (sheet.xml, sheet.image and sheet.image.path) if path):
            sheet.error = "its image or its XML lies outside the folder; copy it in, or open the folder around both"
    return sheets


def is_inside(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _name(folder: Path, image: ImageFile) -> str:
    path, number = place_of(image)
    return id_below(folder, path) + (f" p. {number}" if number else "")


def _are_pages(images: Sequence[Path], paths: Sequence[Path]) -> bool:
    """An image with a text of its own must be larger to count as one."""
    is_page = has_the_size_of_a_page if any(path.name.endswith(TRUTH_SUFFIX) for path in paths) else may_be_a_page
    frames = (ImageFile(path).frame() for path in images[:: 1 + len(images) // _IMAGES_TRIED])
    verdicts = [is_page(*frame.size) for frame in frames if frame]
    return 2 * sum(verdicts) >= len(verdicts)


def _of_lines(folder: Path, paths: list[Path]) -> Iterator[Sheet]:
    texts = match_texts([path for path in paths if not path.name.endswith(DRAFT_SUFFIX)])
    images = sorted((path for path in paths if is_image(path) and is_inside(path, folder)), key=counting_order)
    for _, run in groupby(images, lambda path: path.parent):
        own = [(image, texts.get(image) or image.with_suffix(TRUTH_SUFFIX)) for image in run]
        own = [(image, text) for image, text in own if is_inside(text, folder)]
        for start in range(0, len(own), _LINES_IN_A_SHEET):
            part = own[start : start + _LINES_IN_A_SHEET]
            yield Sheet(f"{id_below(folder, part[0][0])} to {part[-1][0].name}", line_files=dict(part))
