"""Bare images, without transcriptions."""

from pathlib import Path

from crnn.corpora.files import id_below, is_image, visible_files
from crnn.corpora.sample import Corpus, DataOptions, Sample
from crnn.corpora.splits import split_of_folders

# Files that may well hold the texts, and what to do about them.
_UNREAD = {
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".numbers"), "Save the spreadsheet as CSV in UTF-8"),
    **dict.fromkeys((".parquet", ".arrow"), "Save its images as files and its texts as metadata.csv"),
    **dict.fromkeys((".zip", ".tar", ".tgz", ".7z"), "Unpack it"),
    **dict.fromkeys((".csv", ".tsv", ".jsonl"), "A table needs a column of image names and a column `text`"),
    ".pdf": "Export its pages as images, and find their lines with eScriptorium, Transkribus or kraken",
}


def read(root: Path, options: DataOptions) -> Corpus | None:
    folder, files = (root.parent, [root]) if root.is_file() else (root, list(visible_files(root)))
    ids = {path: id_below(folder, path) for path in files if is_image(path)}
    if not ids:
        return None
    samples = [Sample(name, path, None, name, split=split_of_folders(name)) for path, name in ids.items()]
    return Corpus("images", samples, notices=unread_files(files))


def unread_files(files: list[Path]) -> list[str]:
    """A hint about the first file, if any, that the user may expect us to read."""
    return [f"{path} is not read. {_UNREAD[path.suffix.lower()]}." for path in files if path.suffix.lower() in _UNREAD][
        :1
    ]
