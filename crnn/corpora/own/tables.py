"""Line images with their texts in tables: spreadsheets, Hugging Face's metadata files and PyLaia's lists."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from crnn import storage
from crnn.corpora.file_names import pages_of
from crnn.corpora.files import Files, id_below, is_image, without_image_suffix
from crnn.corpora.label_checks import box_in_front
from crnn.corpora.own.class_folders import are_classes_of_lines, on_classes
from crnn.corpora.own.hub_splits import HubSplits
from crnn.corpora.own.pairs import match_texts
from crnn.corpora.own.table_images import TableImages, files_around
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, split_named, split_of_folders
from crnn.errors import InputError
from crnn.formats.tables.table_columns import Entry, Table, may_hold_classes
from crnn.formats.tables.table_files import TABLE_SUFFIXES, read_table
from crnn.imaging.sources import ImageFile
from crnn.text.normalisation import TextNormalisation

_LABEL_NAMES = re.compile(r"(?i)metadata|label|annotation|transcri|truth|(?<![a-z])gt(?![a-z])")
_OUTPUT_NAMES = re.compile(r"(?i)pred|hyp|result|(?<![a-z])out(put)?(?![a-z])")
_AS_DATA = "To use it, give it as DATA"


@dataclass(frozen=True, slots=True)
class _Line:
    entry: Entry
    table: Path
    split: str | None


def read(files: Files, classes_are_texts: bool | None) -> Corpus | None:
    files = files.absolute()
    folder, is_file = files.folder, files.is_one_file
    paired = {} if is_file else match_texts(files.paths)
    own_texts = set(paired.values())
    paths = [path for path in files.paths if path.suffix.lower() in TABLE_SUFFIXES and path not in own_texts]
    images = list(filter(is_image, files_around(paths[0]) if is_file and paths else files.paths))
    if not paths or (files.taken and not images):
        return None
    finder, corpus = TableImages(images), Corpus("table", [])
    tables = _tables(paths, files, finder, corpus)
    if not tables:
        if corpus.problems and not (paired or files.taken):
            raise InputError(corpus.problems[0].reason)
        return Corpus("table", [], unused=corpus.unused) if corpus.unused else None

    # Beside pairs, a table is an index or somebody's predictions, unless it clearly holds more.
    has_more = any(len(table.entries) > len(paired) and table.has_header for table in tables.values())
    pairs_count = bool(paired) and not has_more and len(paired) >= len(images) / 2
    taken = files.taken | paired.keys() if pairs_count else files.taken
    lines: dict[Path, _Line] = {}
    hub = HubSplits(files)
    for path in sorted(tables, key=lambda path: _rank(path, tables[path], folder)):
        if _is_output(path) and (taken or lines):
            corpus.unused[path] = f"its name says that it holds a machine's readings. {_AS_DATA}"
        else:
            _add(path, _split_among(tables, path, folder, hub), tables, folder, finder, lines, taken, corpus)
    if not lines:
        return Corpus("table", [], unused=corpus.unused)
    empty = [path for path in paths if split_named(path.stem) and not storage.size_of(path)]
    corpus.problems += [Problem(id_below(folder, path), f"{path} is empty") for path in empty]
    corpus.files |= {*empty, *lines, *(tables.keys() - corpus.unused.keys())}
    corpus.unused |= {paired[image]: "a table gives the text of its image" for image in paired.keys() & lines.keys()}
    unlisted = [] if is_file else [image for image in images if image not in lines and image not in taken]
    corpus.notices += hub.notices
    for path in (path for path in tables if may_hold_classes(tables[path].text_column) and not classes_are_texts):
        own = {image: line for image, line in lines.items() if line.table == path and line.entry.text}
        if are_classes_of_lines(labelled := [(ImageFile(image), line.entry.text or "") for image, line in own.items()]):
            corpus.notices.append(on_classes(id_below(folder, path), labelled[0][1]))
            lines |= {image: replace(line, entry=replace(line.entry, text=None)) for image, line in own.items()}
    corpus.samples = _samples(lines, unlisted, folder)
    if named := sorted({line.table.name for line in lines.values() if split_in_name(line.table.stem)[0]}):
        corpus.split_origin = f"the one in the name{'s' * (len(named) > 1)} of {', '.join(named)}"
    return corpus


def _tables(paths: list[Path], files: Files, finder: TableImages, corpus: Corpus) -> dict[Path, Table]:
    tables = {}
    for path in paths:
        try:
            table = read_table(path, finder.is_named_by)
            texts = [entry.text for entry in table.entries if entry.text] if table and not table.has_header else []
            if start := box_in_front(texts):
                raise _NumbersInFront(
                    f"{path} has columns of numbers before its texts, such as {start!r}. Remove them; if they are "
                    "written on the lines, save the table as CSV with the header `image,text`."
                )
        except InputError as error:
            if files.is_one_file:
                raise
            is_labels = _split_of(path, files.folder) or _LABEL_NAMES.search(path.stem)
            if path.suffix.lower() != ".txt" or is_labels or isinstance(error, _NumbersInFront):
                corpus.problems.append(Problem(id_below(files.folder, path), str(error)))
            corpus.unused[path] = str(error).replace(str(path), "it").rstrip(".")
        else:
            if table:
                tables[path] = table
    return tables


class _NumbersInFront(InputError):
    pass


def _split_of(table: Path, folder: Path) -> str | None:
    """From a name such as val.txt, train_text.txt or labels-test.csv, else from its folders."""
    return split_in_name(table.stem)[0] or split_of_folders(id_below(folder, table))


def _split_among(tables: Iterable[Path], table: Path, folder: Path, hub: HubSplits) -> str | None:
    name, split = id_below(folder, table), _split_of(table, folder)
    if hub.on_card(name) or table.stem == "metadata" or table.suffix.lower() == ".parquet":
        return hub.of(name)
    is_whole = any(other.stem.startswith(f"{table.stem}_") and _split_of(other, folder) != split for other in tables)
    return None if is_whole else split  # those others are its parts


def _is_output(path: Path) -> bool:
    return bool(_OUTPUT_NAMES.search(path.stem)) and not _LABEL_NAMES.search(path.stem)


def _rank(path: Path, table: Table, folder: Path) -> tuple[bool, ...]:
    """Where tables cover the same images, the one that looks most like ground truth comes first."""
    return (
        bool(_OUTPUT_NAMES.search(path.stem)),
        _split_of(path, folder) is None,
        path.stem.lower().endswith("_all"),  # Loghi's training_all, which its other two lists divide
        not _LABEL_NAMES.search(path.stem),
        not table.has_header,
    )


def _add(
    path: Path,
    table_split: str | None,
    tables: dict[Path, Table],
    folder: Path,
    finder: TableImages,
    lines: dict[Path, _Line],
    taken: frozenset[Path],
    corpus: Corpus,
) -> None:
    """`taken` are the images that have their texts from another layout."""
    table, name = tables[path], id_below(folder, path)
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
        elif found[0] not in taken and (first := lines.setdefault(found[0], line)) is not line:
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
    if len(lines) == before and (clashes or taken or not problems):
        corpus.unused[path] = f"its images have their texts from other files. {_AS_DATA}"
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
        samples.append(Sample(line_id, ImageFile(image), text, group or page, split=split or split_of_folders(path)))
    return samples
