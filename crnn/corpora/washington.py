"""The George Washington letters: the IAM-HistDB edition with its folds, and the `.gtp` edition."""

from pathlib import Path

from crnn.corpora.files import ImagesByStem, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits import with_listed_splits, with_seeded_splits
from crnn.errors import InputError
from crnn.formats.text_files import read_rows
from crnn.imaging.lines import Region

_SYMBOLS = {
    "pt": ".", "cm": ",", "mi": "-", "sq": ";", "qo": ":", "qt": "'", "bl": "(", "br": ")",
    "et": "&", "lb": "£", "sl": "/", "s": "s", "GW": "G.W.",
}  # fmt: skip
_FILES = {
    "lines": ("transcription.txt", "line_images_normalized"),
    "words": ("word_labels.txt", "word_images_normalized"),
}


def read(root: Path, options: DataOptions) -> Corpus | None:
    if not any((root / "ground_truth" / labels).is_file() for labels, _ in _FILES.values()):
        return None
    labels_name, images_name = _FILES[options.level]
    labels = root / "ground_truth" / labels_name
    images = ImagesByStem(root / "data" / images_name)
    corpus = Corpus("washington", [])
    for number, row in read_rows(labels):
        sample_id, *spelling = row.split()
        text = _text(spelling[0]) if len(spelling) == 1 else None
        if text is None:
            corpus.problems.append(Problem(sample_id, f"{labels}, line {number} is not an id and known tokens"))
        else:
            corpus.samples.append(Sample(sample_id, images[sample_id], text, f"page {sample_id.split('-')[0]}"))
    if options.splits is not None:
        return corpus
    fold = root / "sets" / options.fold
    if not fold.is_dir():
        folds = ", ".join(sorted(path.name for path in root.glob("sets/cv*"))) or "none"
        raise InputError(f"{fold} does not exist. Folds for --data.fold: {folds}.")
    return with_listed_splits(corpus, fold)


def _text(spelling: str) -> str | None:
    words = [[_token_text(token) for token in word.split("-")] for word in spelling.split("|")]
    return " ".join("".join(word) for word in words) if all(map(all, words)) else None


def _token_text(token: str) -> str:
    """Empty for a token that the corpus does not have."""
    if not token.startswith("s_"):
        return token if len(token) == 1 else ""
    name = token.removeprefix("s_")
    return name if name[:1].isdigit() else _SYMBOLS.get(name, "")


def read_gtp(root: Path, options: DataOptions) -> Corpus | None:
    tables = [path for path in visible_files(root) if path.suffix.lower() == ".gtp"]
    if not tables:
        return None
    pages = ImagesByStem(root)
    corpus = Corpus("washington-gtp", [])
    for table in tables:
        page = pages[table.stem]
        rows = read_rows(table)
        if not rows:
            corpus.problems.append(Problem(table.name, f"{table} is empty"))
        for index, (number, row) in enumerate(rows):
            word_id = f"{table.stem}-{index:03d}"
            *edges, word = row.split(maxsplit=4)
            try:
                left, top, right, bottom = map(int, edges)
            except ValueError:
                corpus.problems.append(Problem(word_id, f"{table}, line {number} is not `x1 y1 x2 y2 word`"))
                continue
            # Each word is its own group: this edition is split by word in the literature.
            corpus.samples.append(Sample(word_id, page, word, word_id, Region(box=(left, top, right, bottom))))
    if options.splits is not None:
        return corpus
    return with_seeded_splits(corpus, options.split_seed, valid_share=0.05, test_share=0.1)
