"""The Bentham papers as they were distributed for the contests of 2014 and 2015."""

import html
import re
from pathlib import Path

from crnn import storage
from crnn.corpora.files import ImagesByStem, absolute, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.split_lists import find_split_lists, with_lists
from crnn.errors import InputError
from crnn.formats.text_files import read_label


def read(root: Path, options: DataOptions) -> Corpus | None:
    for folder in (root, root / "BenthamDatasetR0-GT"):
        if all(storage.is_folder(folder / name) for name in ("Images/Lines", "Transcriptions", "Partitions")):
            return _read(folder, options)
    return None


def _read(root: Path, options: DataOptions) -> Corpus:
    corpus, images = Corpus("bentham", []), ImagesByStem(root / "Images" / "Lines")
    for path in visible_files(root / "Transcriptions"):
        if path.suffix.lower() == ".txt":
            corpus.files.add(absolute(path))
            try:
                # A gap stands for what nobody could read.
                text = html.unescape(re.sub(r"<gap\s*/>", " ", read_label(path))).strip()
            except InputError as error:
                corpus.problems.append(Problem(path.stem, str(error)))
                continue
            page = "_".join(path.stem.split("_")[:3])
            corpus.samples.append(Sample(path.stem, images[path.stem], text, page))
    # These hold the same lines, page by page.
    corpus.files |= {absolute(path) for name in ("PAGE", "Partitions") for path in visible_files(root / name)}
    lists = find_split_lists(root / "Partitions")
    return with_lists(corpus, lists) if lists and options.splits is None else corpus
