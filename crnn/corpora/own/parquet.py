"""A data set as Hugging Face stores it: parquet files that are named for their splits."""

from crnn.corpora.file_names import pages_of
from crnn.corpora.files import Files, absolute, id_below
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.dividing import split_in_name, split_named, split_of_folders
from crnn.errors import InputError
from crnn.formats.tables.parquet import read_parquet


def read(files: Files) -> Corpus | None:
    paths = [path for path in files.paths if path.suffix.lower() == ".parquet"]
    corpus = Corpus("parquet", [], files=set(map(absolute, paths)))
    for path in paths:
        name = id_below(files.folder, path)
        try:
            rows = read_parquet(path)
        except InputError as error:
            corpus.problems.append(Problem(name, str(error)))
            continue
        split = split_in_name(path.stem)[0] or split_of_folders(name)
        for row, page in zip(rows, pages_of([row.name or "" for row in rows]), strict=True):
            own_split = split_named(row.split or "") or split
            corpus.samples.append(
                Sample(f"{name}#{row.image.row}", row.image, row.text, row.group or page, split=own_split)
            )
    return corpus if paths else None
