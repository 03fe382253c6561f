"""The IAM Handwriting Database: lines and words."""

from pathlib import Path

from crnn.corpora.files import ImagesByStem
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits import find_split_lists, with_listed_splits, with_seeded_splits
from crnn.errors import InputError
from crnn.formats.text_files import read_rows

_OFFICIAL_LISTS = "largeWriterIndependentTextLineRecognitionTask"
_COLUMNS_BEFORE_TEXT = 8


def read(root: Path, options: DataOptions) -> Corpus | None:
    folder = next((folder for folder in (root / "ascii", root) if _holds_iam_labels(folder)), None)
    if folder is None:
        return None
    labels = folder / f"{options.level}.txt"
    if not labels.is_file():
        raise InputError(f"{labels} does not exist. Add it from IAM's ascii archive, or change --data.level.")
    writer_of = _writers(folder / "forms.txt")
    images = ImagesByStem(root / options.level)
    corpus = Corpus("iam", [])
    for number, row in _rows(labels):
        fields = row.split(maxsplit=_COLUMNS_BEFORE_TEXT)
        if not _is_label_row(row):
            corpus.problems.append(Problem(fields[0], f"{labels}, line {number} is not an IAM row"))
        elif fields[1] == "err" and not options.keep_err_rows:
            corpus.problems.append(Problem(fields[0], "marked err, and data.keep_err_rows is off", failed=False))
        else:
            form = "-".join(fields[0].split("-")[:2])
            text = fields[-1].replace("|", " ")
            corpus.samples.append(Sample(fields[0], images[fields[0]], text, writer_of.get(form, form)))
    if options.splits is not None:
        return corpus
    for lists in (root / _OFFICIAL_LISTS, root):
        if found := find_split_lists(lists):
            corpus.notices.append(f"Using the lists {', '.join(path.name for path in found.values())} in {lists}.")
            return with_listed_splits(corpus, lists)
    if not writer_of:
        corpus.notices.append(f"{folder / 'forms.txt'} is missing, so one writer may be in several splits.")
    corpus.notices.append("No IAM split lists found (--data.splits): results will not compare with published ones.")
    return with_seeded_splits(corpus, options.split_seed, valid_share=0.1, test_share=0.1)


def _rows(path: Path) -> list[tuple[int, str]]:
    return [(number, row) for number, row in read_rows(path) if not row.startswith("#")]


def _is_label_row(row: str) -> bool:
    fields = row.split()
    return len(fields) > _COLUMNS_BEFORE_TEXT and fields[1] in ("ok", "err") and fields[2].isdigit()


def _holds_iam_labels(folder: Path) -> bool:
    paths = (folder / "lines.txt", folder / "words.txt")
    return any(_is_label_row(row) for path in paths if path.is_file() for _, row in _rows(path)[:10])


def _writers(path: Path) -> dict[str, str]:
    rows = [row.split() for _, row in _rows(path)] if path.is_file() else []
    return {fields[0]: f"writer {fields[1]}" for fields in rows if len(fields) > 1}
