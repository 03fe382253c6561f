"""ALTO and PAGE files with their page images, as Transkribus, eScriptorium and archives export them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from crnn import storage
from crnn.corpora.files import Files, id_below, image_id, is_image
from crnn.corpora.pages.documents import Document
from crnn.corpora.pages.page_copies import one_for_each_page, rival_of
from crnn.corpora.pages.page_images import find_images
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_of_folders
from crnn.errors import InputError
from crnn.formats.pages.page_files import FORMAT_OF_ROOT, read_pages
from crnn.formats.xml_files import root_name
from crnn.imaging.image_pages import images_in
from crnn.imaging.sources import ImageFile, TiffPage
from crnn.progress import track

_MOST_OF_A_SIZE = 100  # uncompressed scans may all have one size
UNDESCRIBED = "no ALTO or PAGE file describes this image"


def read(files: Files) -> Corpus | None:
    # Links stay, since images lie beside the link.
    folder, paths = files.absolute().folder, files.absolute().paths
    names = {path: root_name(path) for path in paths if path.suffix.lower() in (".xml", ".alto", ".page")}
    if not FORMAT_OF_ROOT.keys() & names.values() and not (files.is_one_file and None in names.values()):
        return None
    corpus, reported_findings = Corpus("xml", []), set[str]()
    documents = []
    # METS and the like are passed over. A file that shows no element at all may be a broken page.
    for path in track([path for path, name in names.items() if name is None or name in FORMAT_OF_ROOT], "Reading XML"):
        corpus.files.add(path)
        try:
            form, pages = read_pages(path)
            documents += [Document(path, form, page, id_below(folder, path), reported_findings) for page in pages]
        except InputError as error:
            if files.is_one_file:
                raise
            corpus.problems.append(Problem(id_below(folder, path), str(error)))
    find_images(documents, list(filter(is_image, paths)))
    _doubt_the_unconfirmed(documents)
    corpus.documents = one_for_each_page(documents)
    corpus.layout = "+".join(sorted({document.format for document in corpus.documents})) or "xml"
    corpus.files |= {document.image.path for document in documents if document.image}
    _add_lines(corpus, folder)
    if repeated := [document for document in corpus.documents if document.copies]:
        used, skipped = repeated[0].name, repeated[0].copies[0].name
        corpus.notices.append(f"{len(repeated):,} pages are in several files and count once: {used}, not {skipped}.")
    lines = [line for document in corpus.documents for line in document.page.lines if line.text]
    if guesses := sum(line.is_guess for line in lines):
        corpus.notices.append(
            f"{guesses:,} of {len(lines):,} lines have only an unchecked guess, which does not count as their text."
        )
    if unchecked := sum(line.is_unchecked and not line.is_guess for line in lines):
        corpus.notices.append(
            f"{unchecked:,} of {len(lines):,} lines are still crnn's own unchanged readings. They count as the truth, "
            "so correct them first, unless they are right."
        )
    if not files.is_one_file:
        corpus.problems += _undescribed_pages(documents, folder) + _copied_pages(corpus.documents)
    return corpus


def samples_of_document(document: Document, folder: Path) -> list[Sample]:
    # A missing image gets a likely path, so that loading it fails with a useful name.
    image = document.image or ImageFile(document.path.parent / (document.image_name or f"{document.path.stem}.jpg"))
    if document.image is None and storage.is_file(image.path):  # but it is not this page's
        image = ImageFile(image.path.with_name(f"the image of {document.path.name}"))
    group, split = image_id(folder, image), split_of_folders(document.name)
    return [
        Sample(f"{document.name}#{line.id}", image, line.text, group, split=split, on_page=(document, at))
        for at, line in enumerate(document.page.lines)
    ]


def _doubt_the_unconfirmed(documents: Sequence[Document]) -> None:
    """Where lines are confirmed one by one, a reading that nobody has confirmed is no truth."""
    if any(line.standing == "confirmed" for document in documents for line in document.page.lines):
        for document in documents:
            lines = document.page.lines
            document.page = document.page.with_lines(
                [replace(each, standing="guess") if each.is_unchecked else each for each in lines]
            )


def _add_lines(corpus: Corpus, folder: Path) -> None:
    # LAREX and OCR4all give the truth the index 0, and a machine's readings the higher ones.
    counts_from_zero = any(line.text_index == 0 for document in corpus.documents for line in document.page.lines)
    for document in corpus.documents:
        rival = rival_of(document)
        for sample, line in zip(samples_of_document(document, folder), document.page.lines, strict=True):
            is_machines = counts_from_zero and bool(line.text_index)
            if is_machines:
                reason = "it has only a machine's reading (a TextEquiv with an index above 0), which is not used"
                corpus.problems.append(Problem(sample.id, reason, failed=False))
            corpus.samples.append(sample.untranscribed() if is_machines or rival or line.is_guess else sample)
        if rival:
            reason = (
                f"{rival.name} gives other texts for the same lines. Which is the truth? Neither is used until you "
                "give its folder as DATA, or put `gt` in its name"
            )
            corpus.problems.append(Problem(document.name, reason))
        if document.why_no_image:
            corpus.problems.append(Problem(document.name, document.why_no_image))
        elif not document.page.lines:
            reason = "has no text lines; `crnn read` finds them, unless the page is blank"
            corpus.problems.append(Problem(document.name, reason, failed=False))


def _copied_pages(documents: Sequence[Document]) -> list[Problem]:
    """Two people may have transcribed one scan, each with outlines of their own."""
    same_size: dict[int, list[tuple[Document, set[str]]]] = defaultdict(list)
    problems = []
    for document in documents:
        if image := document.image:
            texts = {line.text for line in document.page.lines if line.text}
            earlier = same_size[storage.size_of(image.path)]
            alike = (other for other, its_texts in earlier if 4 * len(texts & its_texts) > len(texts))
            if first := next((each for each in alike if each.image and each.image.digest() == image.digest()), None):
                reason = f"it has the same image as {first.name}, so its lines count twice; remove one of the two"
                problems.append(Problem(document.name, reason, failed=False))
            earlier[:] = [*earlier[-_MOST_OF_A_SIZE:], (document, texts)]
    return problems


def _undescribed_pages(documents: Sequence[Document], folder: Path) -> list[Problem]:
    """Of the TIFFs that have several."""
    used = {document.image for document in documents if isinstance(document.image, TiffPage)}
    pages = (page for path in sorted({image.path for image in used}) for page in images_in(path))
    return [Problem(image_id(folder, page), UNDESCRIBED, failed=False) for page in pages if page not in used]
