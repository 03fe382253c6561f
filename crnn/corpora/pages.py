"""ALTO and PAGE files with their page images, as Transkribus, eScriptorium and archives export them."""

import os
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from crnn.corpora.files import folded, id_below, is_image, visible_files
from crnn.corpora.page_images import Document, find_images
from crnn.corpora.page_regions import regions_of
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits import split_of_folders
from crnn.errors import InputError
from crnn.formats.page_files import FORMAT_OF_ROOT, read_page
from crnn.formats.xml_files import root_name
from crnn.progress import track
from crnn.text.normalisation import TextNormalisation


@dataclass
class Export:
    """The pages below DATA."""

    folder: Path  # absolute; ids are paths from here
    copies: list[list[Document]] = field(default_factory=list)  # for each page its files, the fullest first
    problems: list[Problem] = field(default_factory=list)
    images: list[Path] = field(default_factory=list)

    def samples(self, document: Document) -> list[Sample]:
        name = id_below(self.folder, document.path)
        # A missing image gets a likely path, so that loading it fails with a useful name.
        image = document.image or document.path.parent / (document.image_name or f"{document.path.stem}.jpg")
        group = id_below(self.folder, image)
        split = split_of_folders(name)
        regions = regions_of(document.page, document.image)
        return [
            Sample(f"{name}#{line_id}", image, line.text, group, regions[at], split, (document.path, at))
            for at, (line_id, line) in enumerate(zip(_line_ids(document), document.page.lines, strict=True))
        ]


def read(root: Path, options: DataOptions) -> Corpus | None:
    export = read_export(root)
    if export is None:
        return None
    documents = [copies[0] for copies in export.copies]
    formats = sorted({document.format for document in documents})
    corpus = Corpus("+".join(formats) or "xml", [], export.problems)
    for document in documents:
        corpus.samples += export.samples(document)
        name = id_below(export.folder, document.path)
        if document.rivals:
            rivals = " and ".join(id_below(export.folder, path) for path in document.rivals[:2])
            corpus.problems.append(Problem(name, f"its image is ambiguous, {rivals} both fit; put one beside it"))
        elif not document.page.lines:
            reason = "has no text lines; find them with eScriptorium, Transkribus or kraken"
            corpus.problems.append(Problem(name, reason, failed=False))
    if repeated := [copies for copies in export.copies if len(copies) > 1]:
        used, skipped = (id_below(export.folder, document.path) for document in repeated[0][:2])
        corpus.notices.append(f"{len(repeated):,} pages are in several files and count once: {used}, not {skipped}.")
    used_images = {document.image for copies in export.copies for document in copies}
    reason = "no ALTO or PAGE file describes this image"
    unused = [path for path in export.images if path not in used_images]
    corpus.problems += [Problem(id_below(export.folder, path), reason, failed=False) for path in unused]
    if options.level == "words":
        corpus.notices.append("ALTO and PAGE files are read line by line, whatever --data.level says.")
    return corpus


def read_export(root: Path) -> Export | None:
    root = Path(os.path.abspath(root))  # noqa: PTH100 (links stay, since images lie beside the link)
    is_file = root.is_file()
    files = [root] if is_file else list(visible_files(root))
    names = {path: root_name(path) for path in files if path.suffix.lower() in (".xml", ".alto", ".page")}
    if not FORMAT_OF_ROOT.keys() & names.values() and not (is_file and None in names.values()):
        return None
    export = Export(root.parent if is_file else root, images=list(filter(is_image, files)))
    # METS and the like are passed over. A file that shows no element at all may be a broken page.
    candidates = [path for path, name in names.items() if name is None or name in FORMAT_OF_ROOT]
    documents = []
    for path in track(candidates, "Reading XML"):
        try:
            documents.append(Document(path, *read_page(path)))
        except InputError as error:
            if is_file:
                raise
            export.problems.append(Problem(id_below(root, path), str(error)))
    find_images(documents, export.images)
    export.copies = _by_page(documents)
    return export


def _line_ids(document: Document) -> Iterator[str]:
    """Lines without an id, or with another line's, go by their number."""
    taken = {line.id for line in document.page.lines}
    given = set()
    for number, line in enumerate(document.page.lines, start=1):
        name = line.id
        if not name or name in given:
            name = f"{name}~{number}" if name else str(number)
            while name in taken:
                name += "~"
            taken.add(name)
        given.add(name)
        yield name


def _by_page(documents: Sequence[Document]) -> list[list[Document]]:
    pages: list[list[Document]] = []
    alike: dict[Hashable, list[list[Document]]] = defaultdict(list)
    normalised = TextNormalisation().apply
    for document in documents:
        # Each format may have come with its own copy of the image, or with none.
        texts = hash(tuple(sorted(normalised(line.text or "") for line in document.page.lines)))
        by_content = (folded(document.path.stem), document.page.size, texts)
        same_image = (page for page in alike[document.image] if _is_copy(document, page[0]))
        same_content = (page for page in alike[by_content] if all(document.format != each.format for each in page))
        page = next(same_image, None) or next(same_content, None)
        if page is None:
            pages.append(page := [])
        page.append(document)
        for key in filter(None, (document.image, by_content)):
            alike[key].append(page)
    return [sorted(page, key=_shortfall) for page in pages]


def _is_copy(document: Document, other: Document) -> bool:
    """Of two files for one image. In one format they may also be its left and its right page."""
    return document.format != other.format or document.has_the_lines_of(other)


def _shortfall(document: Document) -> tuple[int, ...]:
    lines = document.page.lines
    return (
        document.image is None,
        -sum(line.text is not None for line in lines),
        -sum(line.polygon is not None for line in lines),
        len(document.path.name),  # 12.xml before 12.corrected.xml
        len(document.path.parts),
    )
