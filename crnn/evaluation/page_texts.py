"""The texts of whole pages, as `crnn read` writes them and as people transcribe them, for scoring page by page."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crnn import storage
from crnn.corpora.files import folded, id_below, visible_files, without_image_suffix
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.scans import counting_order
from crnn.errors import InputError
from crnn.evaluation.references import References
from crnn.evaluation.transcripts import MAX_TEXT_CHARACTERS, Transcripts
from crnn.formats.pages.page_files import FORMAT_OF_ROOT
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.text_files import read_text
from crnn.formats.xml_files import root_name
from crnn.imaging.pdf.opening import open_pdf
from crnn.imaging.sources import ImageFile


@dataclass
class _Pages:
    texts: dict[str, str]  # by name, in order
    is_one_file: bool  # whose pages have no names of their own
    split: str = "all"
    left_out: list[str] = field(default_factory=list)  # the pages of other splits
    failed: bool = False


def holds_pages(path: Path) -> bool:
    """Rather than rows of ids and texts."""
    if storage.is_folder(path) or path.suffix.lower() in (".xml", ".pdf"):
        return True
    rows = [row for row in read_text(path).split("\n") if row.strip()]
    has_ids = len(rows) > 1 and all(re.match(r"\S*\d\S* ", row) and row[0].isalpha() for row in rows)  # as Kaldi's
    return not has_ids and 2 * sum(bool(re.match(r'\s*\{\s*"|\s*\S.*\t', row)) for row in rows) < max(len(rows), 1)


def read_pages_to_score(
    reference: Path, split: str, options: Mapping[str, Any], outputs: list[Path]
) -> tuple[References, list[Transcripts]]:
    """With the reference's names for the pages of each output."""
    truth, found = _read(reference, split, options), [_read(path, "all", {}) for path in outputs]
    if not any(map(str.strip, truth.texts.values())):
        raise InputError(f"{reference} has no text to score against.")
    transcripts = [_paired(path, pages, truth) for path, pages in zip(outputs, found, strict=True)]
    # There is no picture of a page in the report.
    samples = {
        name: Sample(name, ImageFile(reference / "no picture"), text, name) for name, text in truth.texts.items()
    }
    others = {name: Sample(name, ImageFile(reference), None, name) for name in truth.left_out}
    return References(samples, truth.split, others, any(each.failed for each in (truth, *found))), transcripts


def _read(path: Path, split: str, options: Mapping[str, Any]) -> _Pages:
    if not storage.exists(path):
        raise InputError(f"{path} does not exist.")
    is_folder = storage.is_folder(path)
    files = sorted(visible_files(path), key=counting_order) if is_folder else [path]
    if any(file.suffix.lower() == ".xml" and root_name(file) in FORMAT_OF_ROOT for file in files):
        pages = _of_xml(path, split, options)
    else:
        kinds = ([file for file in files if file.suffix.lower() == suffix] for suffix in (".txt", ".pdf"))
        chosen = next(filter(None, kinds), []) if is_folder else files
        if not is_folder and not holds_pages(path):
            raise InputError(f"{path} has rows of ids and texts, and cannot be scored against whole pages.")
        folder = path if is_folder else path.parent
        pages = _Pages(dict(each for file in chosen for each in _of_file(file, folder)), not is_folder)
    if not pages.texts:
        raise InputError(f"{path} holds no page's text. Give ALTO or PAGE files, text files or searchable PDFs.")
    for name, text in pages.texts.items():
        if len(text) > MAX_TEXT_CHARACTERS:
            limit = f"the limit of {MAX_TEXT_CHARACTERS:,} characters"
            raise InputError(f"In {path}, the page {name} has more than {limit}. Put a form feed between pages.")
    return pages


def _of_xml(path: Path, split: str, options: Mapping[str, Any]) -> _Pages:
    from crnn.corpora.detection import read_corpus, report_problems
    from crnn.corpora.splits.provenance import select_split

    corpus = read_corpus(DataOptions(root=str(path), **options))
    report_problems(failures := [problem for problem in corpus.problems if problem.failed])
    chosen = select_split(corpus, split)
    wanted = {sample.on_page[0] for sample in chosen if sample.on_page}
    pages = _Pages({}, False, split if any(sample.split for sample in chosen) else "all", failed=bool(failures))
    for document in sorted(corpus.documents, key=lambda each: counting_order(Path(_scan_of(each.name)))):
        name = printable_id(_scan_of(document.name))
        if name in pages.texts:  # an ALTO file may hold several
            name = f"{name}_{document.page.number or len(pages.texts) + 1:04}"
        if document in wanted or pages.split == "all":
            pages.texts[name] = document.page.text
        else:
            pages.left_out.append(name)
    return pages


def _scan_of(xml_name: str) -> str:
    """Without what `crnn read` adds: the format's folder, and in box1/box1_0001 the folder in front of the name."""
    *folders, name = xml_name.rpartition(".")[0].split("/")
    folders = folders[:-1] if folders[-1:] in (["alto"], ["page"]) else folders
    return "/".join([*folders, name.removeprefix("".join(f"{folder}_" for folder in folders))])


def _of_file(path: Path, folder: Path) -> Iterator[tuple[str, str]]:
    """Several pages are numbered as `crnn read` numbers their images."""
    if path.suffix.lower() == ".pdf":
        with open_pdf(path, str(path)) as document:
            texts = [page.get_textpage().get_text_bounded().replace("\x02", "- ") for page in document.drawn]
    else:
        texts = [re.sub(r"\A=== .* ===\n", "", text) for text in read_text(path).split("\f")]  # of --headings
    name = printable_id(without_image_suffix(id_below(folder, path.with_suffix("")).removesuffix(".gt")))
    return ((f"{name}_{at:04}" if len(texts) > 1 else name, text) for at, text in enumerate(texts, start=1))


def _paired(path: Path, pages: _Pages, truth: _Pages) -> Transcripts:
    """By their names; where one side is a single file, in order."""
    names = _by_names([*pages.texts], [*truth.texts, *truth.left_out])
    is_unnamed = pages.is_one_file or truth.is_one_file or len(pages.texts) == len(truth.texts) == 1
    if is_unnamed and len(names) < min(len(pages.texts), len(truth.texts)):
        ours, theirs = [*pages.texts], [*truth.texts]
        count = min(len(ours), len(theirs))
        # Some programs end every page with a form feed, and so seem to have a blank one more.
        if any(text.strip() for side in (pages, truth) for text in [*side.texts.values()][count:]):
            raise InputError(
                f"{path} has {len(ours):,} pages and the reference has {len(theirs):,}, so they cannot be paired in "
                "order. Give the pages files of their own, with the same names on both sides."
            )
        names = dict(zip(ours, theirs, strict=False))
    blank = {name: "" for name, text in truth.texts.items() if not text.strip()}
    texts = {names.get(name, name): text for name, text in pages.texts.items() if name in names or text.strip()}
    return Transcripts(path, blank | texts)


def _by_names(ours: list[str], theirs: list[str]) -> dict[str, str]:
    """One name may have more folders than the other, also in front of the file's name, as in box1_0001."""

    def words(name: str) -> list[str]:
        return [word.lstrip("0") for word in re.split(r"[/_]", folded(name))][::-1]

    by_ending, names = defaultdict(list), {}
    for name in theirs:
        by_ending[words(name)[0]].append((words(name), name))
    for name in ours:
        own = words(name)
        fitting = [(len(other), its) for other, its in by_ending[own[0]] if own[: len(other)] == other[: len(own)]]
        best = [its for length, its in fitting if min(length, len(own)) == min(max(fitting)[0], len(own))]
        if len(best) == 1:
            names[name] = best[0]
    twice = {name for name, count in Counter(names.values()).items() if count > 1}
    return {name: other for name, other in names.items() if other not in twice}
