"""The IAM Handwriting Database: lines and words. Its label files are known by their rows, wherever they lie."""

import re
from collections import Counter
from pathlib import Path

from crnn import storage
from crnn.corpora.files import ImagesByStem, absolute, is_image, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, with_seeded_splits
from crnn.corpora.splits.split_lists import find_split_lists, lists_of_its_lines, with_lists
from crnn.errors import InputError
from crnn.formats.text_files import read_head, read_rows

_OFFICIAL_LISTS = "largeWriterIndependentTextLineRecognitionTask"
_COLUMNS_BEFORE_TEXT = 8
_LEVELS = ("lines", "words")
# The id, the verdict, the grey level, and either the components and a box or a box and a grammatical tag.
_ROW = r"\S+\s+(?:ok|err)(?:\s+-?\d+){5}\s+(\S+)\s+\S"
# SimpleHTR reads only the id and the text, and advises an X for the rest.
_ROW_WITH_FILLERS = r"\w+-\S+(?=.*\s[Xx]\s)(?:\s+(?:ok|err|-?\d+|[Xx])){6}\s+(\S+)\s+\S"
_SEARCH_DEPTH = 3
_MOST_TEXT_FILES = 50  # more in one folder are the texts of line images
_HEAD_BYTES = 8192


def read(root: Path, options: DataOptions) -> Corpus | None:
    files_of = _label_files(root)
    if not files_of:
        return None
    corpus, level = Corpus("iam", []), options.level
    if level not in files_of:
        found = next(iter(files_of.values()))[0]
        if level == "words":
            missing = found.with_name("words.txt")
            raise InputError(f"{missing} does not exist. Add it from IAM's ascii archive, or change --data.level.")
        level = "words"
        corpus.notices.append(f"{found} has IAM's words and nothing has its lines, so the words are read.")
    folder = files_of[level][0].parent
    top = root if storage.is_folder(root) else _top_of(folder)
    writer_of = _writers(folder / "forms.txt")
    places = (each / level for each in (folder, absolute(folder).parent, top) if each.is_relative_to(absolute(top)))
    images = ImagesByStem(next(filter(storage.is_folder, [top / level, *places]), top))
    for labels in files_of[level]:
        for number, row in _rows(labels):
            line_id, *fields = row.split(maxsplit=_COLUMNS_BEFORE_TEXT)
            if not (re.match(_ROW, row) or re.match(_ROW_WITH_FILLERS, row)):
                corpus.problems.append(Problem(line_id, f"{labels}, line {number} is not an IAM row"))
            elif fields[0] == "err" and not options.keep_err_rows:
                corpus.problems.append(Problem(line_id, "marked err, and data.keep_err_rows is off", failed=False))
                corpus.files.add(absolute(images[line_id].path))
            else:
                form = "-".join(line_id.split("-")[:2])
                text = fields[-1].replace("|", " ")
                corpus.samples.append(Sample(line_id, images[line_id], text, writer_of.get(form, form)))
    corpus.files |= set(map(absolute, [*files_of[level], folder / "forms.txt"]))
    if options.splits is not None:
        return corpus
    lists = find_split_lists(top / _OFFICIAL_LISTS) or find_split_lists(top)
    if lists := lists or next(lists_of_its_lines(corpus, files_of[level]), {}):
        place = next(iter(lists.values())).parent
        corpus.notices.append(f"Using the lists {', '.join(path.name for path in lists.values())} in {place}.")
        return with_lists(corpus, lists)
    if not writer_of:
        corpus.notices.append(f"{folder / 'forms.txt'} is missing, so one writer may be in several splits.")
    corpus.notices.append("No IAM split lists are used (--data.splits): results will not compare with published ones.")
    return with_seeded_splits(corpus, options.split_seed, valid_share=0.1, test_share=0.1)


def _label_files(root: Path) -> dict[str, list[Path]]:
    """By level: the file of IAM's own name, else those named for splits, else the first."""
    paths = visible_files(root, _SEARCH_DEPTH) if storage.is_folder(root) else [root]
    texts = [path for path in paths if path.suffix.lower() == ".txt"]
    neighbours = Counter(path.parent for path in texts)
    found: dict[str, list[Path]] = {}
    for path in texts:
        if path.stem in _LEVELS or neighbours[path.parent] <= _MOST_TEXT_FILES:
            rows = re.split(r"[\r\n]+", read_head(path, _HEAD_BYTES).decode("utf-8-sig", "ignore"))
            rows = [row.strip() for row in rows if row.strip() and not row.startswith("#")][:10]
            filled = [re.match(_ROW_WITH_FILLERS, row) for row in rows]
            if fitting := next(filter(None, [*(re.match(_ROW, row) for row in rows), *filled * all(filled)]), None):
                level = path.stem if path.stem in _LEVELS else "lines" if fitting[1].isdigit() else "words"
                found.setdefault(level, []).append(path)
    return {
        level: [path for path in paths if path.stem == level][:1]
        or [path for path in paths if split_in_name(path.stem)[0] and path.parent == paths[0].parent]
        or paths[:1]
        for level, paths in found.items()
    }


def _top_of(folder: Path) -> Path:
    """Where the images are, for a label file that was given as DATA."""
    has_images = any(map(is_image, visible_files(folder, _SEARCH_DEPTH + 1)))
    return folder if has_images else absolute(folder).parent


def _rows(path: Path) -> list[tuple[int, str]]:
    return [(number, row) for number, row in read_rows(path) if not row.startswith("#")]


def _writers(path: Path) -> dict[str, str]:
    rows = [row.split() for _, row in _rows(path)] if storage.is_file(path) else []
    return {fields[0]: f"writer {fields[1]}" for fields in rows if len(fields) > 1}
