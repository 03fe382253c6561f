"""RIMES 2011: the XML with its pages, the RIMES-2011-Lines folder, and the word lists."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from crnn import storage
from crnn.corpora.files import ImagesByStem, absolute, is_image, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.dividing import with_seeded_splits
from crnn.corpora.splits.split_lists import find_split_lists, with_lists
from crnn.errors import InputError
from crnn.formats.text_files import read_label, read_rows
from crnn.formats.xml_files import parse_xml
from crnn.imaging.lines import Region
from crnn.imaging.sources import ImageFile

_XML_SPLITS = {"training_2011": "train", "eval_2011_annotated": "test"}
_WORD_LISTS = {
    "groundtruth_training_icdar2011.txt": ("train", ("training_WR",)),
    "ground_truth_validation_icdar2011.txt": ("valid", ("valdataset_ICDAR", "testdataset_ICDAR")),
    "grount_truth_test_icdar2011.txt": ("test", ("data_test",)),
    "ground_truth_test_icdar2011.txt": ("test", ("data_test",)),
}


def read(root: Path, options: DataOptions) -> Corpus | None:
    has_words = any(storage.is_file(root / name) for name in _WORD_LISTS)
    if has_words and options.level == "words":
        return _read_words(root)
    lines = _read_pages(root, options) or _read_line_folder(root, options)
    if lines is not None and options.level == "words":
        raise InputError(f"{root} holds RIMES lines but no word list such as {next(iter(_WORD_LISTS))}.")
    return lines or (_read_words(root) if has_words else None)


def _without_markup(text: str) -> str:
    """`¤{one/other}¤` offers spellings, of which the first is kept; `¤word¤` is just the word."""
    return re.sub(r"¤\{([^/}]*)[^}]*\}¤", r"\1", text).replace("¤", "")


def _read_pages(root: Path, options: DataOptions) -> Corpus | None:
    candidates = storage.listing(root)[0] if storage.is_folder(root) else [root]
    documents = [
        (path, split) for path in candidates for name, split in _XML_SPLITS.items() if path.match(f"{name}*.xml")
    ]
    if not documents:
        return None
    images = ImagesByStem(documents[0][0].parent)
    corpus = Corpus("rimes", [], files={absolute(path) for path, _ in documents})
    for path, split in documents:
        for entry in _page_lines(path, split, images):
            if isinstance(entry, Sample):
                corpus.samples.append(entry)
            else:
                corpus.problems.append(entry)
    if options.splits is None and corpus.split("train"):
        return with_seeded_splits(corpus, options.split_seed, valid_share=0.1, test_share=0)
    return corpus


def _page_lines(path: Path, split: str, images: ImagesByStem) -> Iterator[Sample | Problem]:
    pages = list(parse_xml(path).iter("SinglePage"))
    if not pages:
        yield Problem(path.name, f"{path} holds no SinglePage element")
    for page in pages:
        name = PurePosixPath(page.get("FileName", "").replace("\\", "/")).stem
        lines = list(page.iter("Line"))
        # A test page is kept whatever it holds, so that scores stay comparable.
        is_suspect = split == "train" and any(not line.get("Value", "").strip() for line in lines)
        for index, line in enumerate(lines):
            line_id = f"{name}-{index:02d}"
            try:
                left, top, right, bottom = (int(line.get(edge, "")) for edge in ("Left", "Top", "Right", "Bottom"))
            except ValueError:
                yield Problem(line_id, f"{path}, line {line.sourceline}: the box is not four whole numbers")
                continue
            if is_suspect:
                yield Problem(line_id, "its page has a blank label, which can shift the others", failed=False)
            else:
                text = _without_markup(line.get("Value", ""))
                yield Sample(line_id, images[name], text, name, Region(box=(left, top, right, bottom)), split)


def _read_line_folder(root: Path, options: DataOptions) -> Corpus | None:
    if storage.is_folder(root / "RIMES-2011-Lines"):
        root = root / "RIMES-2011-Lines"
    texts = storage.listing(root / "Transcriptions")[0]
    if not (storage.is_folder(root / "Images") and any(path.match("*2011-*.txt") for path in texts)):
        return None
    images = ImagesByStem(root / "Images")
    corpus = Corpus("rimes-lines", [])
    labels = {path.stem: path for path in visible_files(root / "Transcriptions") if path.suffix.lower() == ".txt"}
    corpus.files = set(map(absolute, labels.values()))
    for line_id, path in labels.items():
        try:
            text = _without_markup(read_label(path))
        except InputError as error:
            corpus.problems.append(Problem(line_id, str(error)))
            continue
        corpus.samples.append(Sample(line_id, images[line_id], text, line_id.rpartition("_")[0] or line_id))
    unlabelled = (path for path in visible_files(root / "Images") if is_image(path) and path.stem not in labels)
    corpus.samples += [Sample(path.stem, ImageFile(path), None, path.stem) for path in unlabelled]
    if options.splits is None and (lists := find_split_lists(root / "Sets")):
        return with_lists(corpus, lists)
    return corpus


def _read_words(root: Path) -> Corpus:
    corpus = Corpus("rimes-words", [])
    for name, (split, folder_names) in _WORD_LISTS.items():
        if not storage.is_file(root / name) or corpus.split(split):
            continue
        folder = next(filter(storage.is_folder, (root / each for each in folder_names)), root / folder_names[0])
        corpus.files.add(absolute(root / name))
        rows = read_rows(root / name)
        if not rows:
            corpus.problems.append(Problem(name, f"{root / name} is empty"))
        for number, row in rows:
            image, *text = row.split(maxsplit=1)
            relative = PurePosixPath(image.replace("\\", "/"))
            word_id = f"{folder.name}/{relative}"
            if text:
                page = f"{folder.name}/{relative.parent}"
                corpus.samples.append(Sample(word_id, ImageFile(folder / relative), text[0], page, split=split))
            else:
                corpus.problems.append(Problem(word_id, f"{root / name}, line {number} has no word"))
    return corpus
