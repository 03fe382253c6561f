"""The word-spotting edition of the George Washington letters: pages, each with a `.gtp` file of word boxes."""

from pathlib import Path

from crnn.corpora.files import ImagesByStem, absolute, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.dividing import with_seeded_splits
from crnn.formats.text_files import read_rows
from crnn.imaging.lines import Region


def read(root: Path, options: DataOptions) -> Corpus | None:
    tables = [path for path in visible_files(root) if path.suffix.lower() == ".gtp"]
    if not tables:
        return None
    pages = ImagesByStem(root)
    corpus = Corpus("washington-gtp", [], files=set(map(absolute, tables)))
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
