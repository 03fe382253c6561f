"""Where `crnn read` puts its pages. Every name is settled first, so that a clash is refused before any reading."""

import logging
import shutil
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from crnn.corpora.files import folded
from crnn.corpora.scans import ScanFile
from crnn.errors import InputError
from crnn.formats.atomic import replacing, write_atomically
from crnn.formats.new_files import claimed, refuse_unusable
from crnn.formats.pages.page import Page
from crnn.formats.pages.page_files import page_file
from crnn.formats.tables.id_rows import printable_id
from crnn.imaging.sources import ImageFile
from crnn.recognition.xml_output import unzipped

logger = logging.getLogger(__name__)

_PAGE_BREAK = "\f"
_KEPT_AS_THEY_ARE = (".jpg", ".jpeg", ".png", ".tif", ".tiff")  # what both eScriptorium and Transkribus take
_ONE_FILE = {"text": ".txt", "pdf": ".pdf"}

Write = Callable[[Path, Callable[[Path], object]], None]  # puts at a path what the function writes to the one it gets


@dataclass(frozen=True)
class Scan:
    """One page of the input."""

    source: ImageFile
    file_name: str  # its file's path below what the user named

    @property
    def number(self) -> int | None:
        return getattr(self.source, "number", None)

    def __str__(self) -> str:
        return self.file_name + (f" p. {self.number}" if self.number else "")


@dataclass(frozen=True)
class Output:
    """One file, or standard output."""

    path: Path | None
    scans: list[Scan]
    image_stem: Path | None = None  # of the image that goes with an XML file

    @property
    def paths(self) -> list[Path]:
        """All that it may write."""
        images = _image_paths(self.image_stem, self.scans[0].source) if self.image_stem else []
        return [*images, self.path] if self.path else []


def is_one_file(out: Path) -> bool:
    return out.suffix.lower() in (".txt", ".pdf", ".xml") and not out.is_dir()


def planned_outputs(files: Sequence[ScanFile], form: str, out: Path | None) -> list[Output]:
    scans = [[Scan(page, file.name) for page in file.pages] for file in files]
    every = [scan for own in scans for scan in own]
    if out is None:
        if form != "text":
            raise InputError(f"--format {form} needs --out, a folder{' or a .pdf file' * (form == 'pdf')}.")
        return [Output(None, every)]
    if is_one_file(out):
        if out.suffix.lower() != _ONE_FILE.get(form):
            wanted = f" or a {_ONE_FILE[form]} file" if form in _ONE_FILE else ", since each image goes with its XML"
            raise InputError(f"For --format {form}, --out must be a folder{wanted}, and not {out}.")
        return [Output(out, every)]
    if out.is_file():
        refuse_unusable(out)
    stems = _stems(files, out)
    if form in _ONE_FILE:
        outputs = [Output(_with(stem, _ONE_FILE[form]), own) for stem, own in zip(stems, scans, strict=True)]
    else:
        numbered = [each for stem, file in zip(stems, files, strict=True) for each in _numbered(stem, file)]
        pairs = zip(_with_own_names(numbered, [scan.source for scan in every], out), every, strict=True)
        # Transkribus looks for the XML in a folder of the format's name, beside the images.
        outputs = [
            Output(_with(stem.parent / form.removesuffix("2013") / stem.name, ".xml"), [scan], stem)
            for stem, scan in pairs
        ]
    if twice := [name for name, count in Counter(folded(str(each.path)) for each in outputs).items() if count > 1]:
        raise InputError(f"Two of the scans would be written to {twice[0]}. Rename one, or read them apart.")
    return outputs


def write_output(output: Output, pages: Iterable[Page], form: str, write: Write, headings: bool = False) -> None:
    """`pages` are those of its scans, and are read as they are needed."""
    pairs = zip(output.scans, pages, strict=True)
    if output.path is None:
        for _, text in _texts(pairs, headings):
            print(text, end="", flush=True)
    elif form == "text":
        texts = list(_texts(pairs, headings))
        if not all(page.error for page, _ in texts):
            write(
                output.path,
                partial(write_atomically, content="".join(text for _, text in texts).encode(errors="backslashreplace")),
            )
    elif form == "pdf":
        from crnn.formats.pages.searchable_pdf import write_searchable_pdf

        named = ((scan.source, replace(page, image_name=scan.file_name)) for scan, page in pairs)
        write(output.path, partial(write_searchable_pdf, named, name=output.path))
    else:
        [(scan, page)] = pairs
        if output.image_stem and not page.error:
            page = replace(page, image_name=_write_image(scan.source, output.image_stem, write).name, number=None)
            write(output.path, partial(write_atomically, content=page_file(page, form)))


def write_new_file(path: Path, make: Callable[[Path], object]) -> None:
    """A `Write` that overwrites nothing."""
    with claimed(path):
        make(path)


def _stems(files: Sequence[ScanFile], out: Path) -> list[Path]:
    """Where 1.jpg and 1.pdf meet, each keeps its suffix in its name."""
    paths = [out / unzipped(Path(file.name)) for file in files]
    counts = Counter(folded(str(path.with_suffix(""))) for path in paths)
    return [
        _with(path.with_suffix(""), path.suffix.replace(".", "_") * (counts[folded(str(path.with_suffix("")))] > 1))
        for path in paths
    ]


def _with_own_names(stems: list[Path], sources: Sequence[ImageFile], out: Path) -> list[Path]:
    """eScriptorium knows an image by its name alone, so pages of one name get their folders' in front of it."""
    counts = Counter(folded(stem.name) for stem in stems)
    named, taken = [], {name for name, count in counts.items() if count == 1}
    for stem, source in zip(stems, sources, strict=True):
        if counts[folded(stem.name)] > 1 and _image_paths(stem, source):
            name = "_".join(stem.relative_to(out).parts)
            while folded(name) in taken:
                name = f"_{name}"
            taken.add(folded(name))
            stem = stem.with_name(name)
        named.append(stem)
    if twice := [name for name, count in Counter(folded(stem.name) for stem in named).items() if count > 1]:
        logger.warning("Several scans are called %s. For eScriptorium, write them to a new folder.", twice[0])
    return named


def _with(stem: Path, ending: str) -> Path:
    return stem.with_name(stem.name + ending)


def _numbered(stem: Path, file: ScanFile) -> list[Path]:
    return [_with(stem, f"_{page.number:04}") if hasattr(page, "number") else stem for page in file.pages]


def _is_kept(source: ImageFile) -> bool:
    """A rotation in the EXIF data is applied, since not every program would."""
    if type(source) is not ImageFile or source.path.suffix.lower() not in _KEPT_AS_THEY_ARE:
        return False
    return not ((frame := source.frame()) and frame.is_turned)


def _image_paths(stem: Path, source: ImageFile) -> list[Path]:
    """The names that `_write_image` may take. An image that is already in its place needs none."""
    if not _is_kept(source):
        return [_with(stem, ".png"), _with(stem, ".jpg")]
    path = _with(stem, source.path.suffix)
    return [] if path.resolve() == source.path.resolve() else [path]


def _write_image(source: ImageFile, stem: Path, write: Write) -> Path:
    paths = _image_paths(stem, source)
    picture = None if _is_kept(source) else source.picture()

    def make(path: Path) -> None:
        with replacing(path) as stream:
            if picture is None:
                with source.open() as original:
                    shutil.copyfileobj(original, stream)
            elif picture.mode == "1":
                picture.save(stream, "PNG")
            else:
                picture.save(stream, "JPEG", quality=95)

    path = _with(stem, source.path.suffix) if picture is None else paths[picture.mode != "1"]
    if paths:
        write(path, make)
    return path


def _texts(pairs: Iterable[tuple[Scan, Page]], headings: bool) -> Iterator[tuple[Page, str]]:
    """A page that cannot be read stays as an empty one, so that the others keep their numbers."""
    for number, (scan, page) in enumerate(pairs):
        heading = f"=== {printable_id(str(scan))} ===\n" * headings
        yield page, _PAGE_BREAK * bool(number) + heading + (page.text and f"{page.text}\n")
