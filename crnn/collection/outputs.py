"""Where `crnn read` puts its pages. Every name is settled first, so that a clash is refused before any reading."""

import logging
import shutil
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path

from crnn.corpora.files import folded
from crnn.corpora.scans import ScanFile
from crnn.errors import InputError
from crnn.formats.atomic import replacing, write_atomically
from crnn.formats.new_files import claimed, refuse_unusable
from crnn.formats.pages.page import Page
from crnn.formats.pages.page_files import page_file
from crnn.imaging.sources import ImageFile
from crnn.recognition.xml_output import unzipped

logger = logging.getLogger(__name__)

_PAGE_BREAK = "\f"
_KEPT_AS_THEY_ARE = (".jpg", ".jpeg", ".png", ".tif", ".tiff")  # what both eScriptorium and Transkribus take
_ONE_FILE = {"text": ".txt", "pdf": ".pdf"}


class PageWriter:
    def __init__(self, files: Sequence[ScanFile], form: str, out: Path | None) -> None:
        self._files, self._form = files, form
        self._targets: list[tuple[Path | None, Sequence[ScanFile]]] = [(out, files)]
        if out is None and form != "text":
            raise InputError(f"--format {form} needs --out, a folder{' or a .pdf file' * (form == 'pdf')}.")
        if out is None:
            return
        is_one_file = out.suffix.lower() in (".txt", ".pdf", ".xml") and not out.is_dir()
        if is_one_file and out.suffix.lower() != _ONE_FILE.get(form):
            wanted = f" or a {_ONE_FILE[form]} file" if form in _ONE_FILE else ", since each image goes with its XML"
            raise InputError(f"For --format {form}, --out must be a folder{wanted}, and not {out}.")
        if is_one_file or out.is_file():
            refuse_unusable(out)
            return
        stems = _stems(files, out)
        if form in _ONE_FILE:
            self._targets = [(_with(stem, _ONE_FILE[form]), [file]) for stem, file in zip(stems, files, strict=True)]
            taken = [target for target, _ in self._targets if target]
        else:
            numbered = [each for stem, file in zip(stems, files, strict=True) for each in _numbered(stem, file)]
            self._sources = [page for file in files for page in file.pages]
            self._page_stems = _with_own_names(numbered, self._sources, out)
            taken = [self._xml_path(stem) for stem in self._page_stems]
            pairs = zip(self._page_stems, self._sources, strict=True)
            for path in (path for stem, source in pairs for path in _image_paths(stem, source)):
                refuse_unusable(path)
        if twice := [name for name, count in Counter(folded(str(path)) for path in taken).items() if count > 1]:
            raise InputError(f"Two of the scans would be written to {twice[0]}. Rename one, or read them apart.")
        for path in taken:
            refuse_unusable(path)

    def write(self, pages: Iterable[Page]) -> None:
        """`pages` are those of the files, in order."""
        remaining = iter(pages)
        # Each file is claimed before its pages are read, so that a second run stops at once.
        if self._form not in _ONE_FILE:
            for source, stem in zip(self._sources, self._page_stems, strict=True):
                with claimed(path := self._xml_path(stem)):
                    if not (page := next(remaining)).error:
                        named = replace(page, image_name=_write_image(source, stem).name, number=None)
                        write_atomically(path, page_file(named, self._form))
        else:
            for target, files in self._targets:
                sources = [page for file in files for page in file.pages]
                with claimed(target) if target else nullcontext():
                    if self._form == "text":
                        _write_text(islice(remaining, len(sources)), target)
                    elif target:
                        from crnn.formats.pages.searchable_pdf import write_searchable_pdf

                        write_searchable_pdf(zip(sources, islice(remaining, len(sources)), strict=True), target)
        next(remaining, None)  # ends the progress bar

    def _xml_path(self, stem: Path) -> Path:
        """Transkribus looks for it in a folder of the format's name, beside the images."""
        return _with(stem.parent / self._form.removesuffix("2013") / stem.name, ".xml")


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


def _write_image(source: ImageFile, stem: Path) -> Path:
    paths = _image_paths(stem, source)
    if _is_kept(source):
        for path in paths:
            with source.open() as original, replacing(path) as copy:
                shutil.copyfileobj(original, copy)
        return _with(stem, source.path.suffix)
    picture = source.picture()
    is_bitonal = picture.mode == "1"
    with replacing(path := paths[0 if is_bitonal else 1]) as stream:
        picture.save(stream, "PNG") if is_bitonal else picture.save(stream, "JPEG", quality=95)
    return path


def _write_text(pages: Iterator[Page], path: Path | None) -> None:
    """A page that cannot be read stays as an empty one, so that the others keep their numbers."""
    texts, failures = [], 0
    for number, page in enumerate(pages):
        text = _PAGE_BREAK * bool(number) + (page.text and f"{page.text}\n")
        failures += bool(page.error)
        if path is None:
            print(text, end="", file=sys.stdout, flush=True)
        else:
            texts.append(text)
    if path and failures < len(texts):
        write_atomically(path, "".join(texts))
