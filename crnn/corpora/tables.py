"""Line images with their texts in tables: spreadsheets, Hugging Face's metadata files and PyLaia's lists."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from crnn.corpora.files import id_below, is_image, visible_files, without_image_suffix
from crnn.corpora.grouping import pages_of
from crnn.corpora.pairs import match_texts
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits import split_named, split_of_folders
from crnn.corpora.table_images import TableImages
from crnn.errors import InputError
from crnn.formats.table_columns import Entry, Table
from crnn.formats.tables import TABLE_SUFFIXES, read_table
from crnn.text.normalisation import TextNormalisation

_LABEL_NAMES = re.compile(r"(?i)metadata|label|annotation|transcri|truth|(?<![a-z])gt(?![a-z])")
_OUTPUT_NAMES = re.compile(r"(?i)pred|hyp|result|(?<![a-z])out(put)?(?![a-z])")
_SEARCH_DEPTH = 4  # a table may lie in a home folder
_IMAGE_FOLDERS = re.compile(r"(?i)im(g|age)|line|word|png|jpe?g|tiff?")


@dataclass(frozen=True, slots=True)
class _Line:
    entry: Entry
    table: Path
    split: str | None


def read(root: Path, options: DataOptions) -> Corpus | None:
    root = Path(os.path.abspath(root))  # noqa: PTH100 (links stay, since images lie beside the link)
    is_file = root.is_file()
    if is_file and root.suffix.lower() not in TABLE_SUFFIXES:
        return None
    folder = root.parent if is_file else root
    files = _files_around(root) if is_file else list(visible_files(root))
    paired = {} if is_file else match_texts(files)
    own_texts = set(paired.values())
    paths = [root] if is_file else [p for p in files if p.suffix.lower() in TABLE_SUFFIXES and p not in own_texts]
    if not paths:
        return None
    images = list(filter(is_image, files))
    finder = TableImages(images)
    corpus = Corpus("table", [])
    tables = {}
    for path in paths:
        try:
            if table := read_table(path, finder.is_named_by):
                tables[path] = table
        except InputError as error:
            if is_file:
                raise
            if path.suffix.lower() != ".txt" or _split_of(path, folder) or _LABEL_NAMES.search(path.stem):
                corpus.problems.append(Problem(id_below(folder, path), str(error)))

    # Beside pairs, a table is an index or somebody's predictions, unless it clearly holds more.
    has_more = any(len(table.entries) > len(paired) and table.has_header for table in tables.values())
    if paired and not has_more and (len(paired) >= len(images) / 2 or not tables):
        return None
    if not tables:
        if corpus.problems:
            raise InputError(corpus.problems[0].reason)
        return None
    empty = (path for path in paths if split_named(path.stem) and path.is_file() and not path.stat().st_size)
    corpus.problems += [Problem(id_below(folder, path), f"{path} is empty") for path in empty]
    lines: dict[Path, _Line] = {}
    for path in sorted(tables, key=lambda path: _rank(path, tables[path], folder)):
        _add(path, tables, folder, finder, lines, corpus)
    unlisted = [] if is_file else [image for image in images if image not in lines]
    corpus.samples = _samples(lines, unlisted, folder)
    return corpus


def _files_around(table: Path) -> list[Path]:
    """Below the table's folder; if no image is there, in the image folders beside it."""
    files = list(visible_files(table.parent, _SEARCH_DEPTH))
    if any(map(is_image, files)) or not os.access(table.parent.parent, os.R_OK):
        return files
    beside = (path for path in sorted(table.parent.parent.iterdir()) if _IMAGE_FOLDERS.match(path.name))
    return [path for folder in beside for path in visible_files(folder, _SEARCH_DEPTH)]


def _split_of(table: Path, folder: Path) -> str | None:
    """From a name such as val.txt, train_text.txt or labels-test.csv, else from its folders."""
    words = [word for word in re.split(r"[\W_]+", table.stem) if len(word) > 2 or word == table.stem]
    splits = set(filter(None, map(split_named, words)))
    return splits.pop() if len(splits) == 1 else split_of_folders(id_below(folder, table))


def _rank(path: Path, table: Table, folder: Path) -> tuple[bool, ...]:
    """Where tables cover the same images, the one that looks most like ground truth comes first."""
    return (
        bool(_OUTPUT_NAMES.search(path.stem)),
        _split_of(path, folder) is None,
        not _LABEL_NAMES.search(path.stem),
        not table.has_header,
    )


def _add(
    path: Path, tables: dict[Path, Table], folder: Path, finder: TableImages, lines: dict[Path, _Line], corpus: Corpus
) -> None:
    table, name, table_split = tables[path], id_below(folder, path), _split_of(path, folder)
    problems = [Problem(f"{name}:{number}", f"this row {fault}") for number, fault in table.faults]
    normalised = TextNormalisation().apply
    clashes: list[tuple[_Line, _Line]] = []
    before = len(lines)
    for entry in table.entries:
        line = _Line(entry, path, split_named(entry.split) or table_split)
        place = f"{name}:{entry.number}"
        if entry.split and not split_named(entry.split):
            problems.append(Problem(place, f"its split {entry.split!r} is not train, valid or test", failed=False))
        found = finder.find(entry.image, path, line.split) or [finder.literal(entry.image, path)]
        if len(found) > 1:
            both = " and ".join(id_below(folder, image) for image in found[:2])
            problems.append(Problem(place, f"{entry.image} is ambiguous, {both} both fit; give its folder"))
        elif (first := lines.setdefault(found[0], line)) is not line:
            is_same = normalised(first.entry.text or "") == normalised(entry.text or "")
            in_two_splits = None not in (first.split, line.split) and first.split != line.split
            if in_two_splits or not is_same or first.table == path:
                cause = (
                    "in another split" if in_two_splits else "with the same text" if is_same else "with another text"
                )
                earlier = f"{id_below(folder, first.table)}:{first.entry.number}"
                reason = f"{entry.image} is also in {earlier}, {cause}; that row is used"
                problems.append(Problem(place, reason, failed=in_two_splits or not is_same))
                clashes += [(first, line)] * (first.table != path and not in_two_splits)
    if clashes and len(lines) == before:
        other = clashes[0][0].table
        if _rank(other, tables[other], folder) == _rank(path, table, folder):
            raise InputError(f"{other} and {path} give different texts for the same images. Name one of them as DATA.")
        corpus.notices.append(f"{name} is not used: {id_below(folder, other)} gives the texts of the same images.")
        return
    corpus.problems += problems
    if table.skipped_rows:
        corpus.notices.append(f"{name}: lines up to {table.skipped_rows[-1]} are taken for a title or a header.")


def _samples(lines: dict[Path, _Line], unlisted: list[Path], folder: Path) -> list[Sample]:
    paths = [id_below(folder, image) for image in (*lines, *unlisted)]
    # PyLaia's lists give ids rather than file names, and those stay.
    own = [line.entry.image for line in lines.values()]
    has_ids = len(set(own)) == len(own) and all(without_image_suffix(name) == name for name in own)
    ids = [*(name.replace("\\", "/") for name in own), *paths[len(own) :]] if has_ids else paths
    samples = []
    for image, line_id, path, page in zip((*lines, *unlisted), ids, paths, pages_of(paths), strict=True):
        line = lines.get(image)
        text, group, split = (line.entry.text, line.entry.group, line.split) if line else (None, "", None)
        samples.append(Sample(line_id, image, text, group or page, split=split or split_of_folders(path)))
    return samples
