"""The files below DATA that look like data and are not used, each with the reason and the remedy."""

import re
from collections.abc import Iterable
from pathlib import Path

from crnn import storage
from crnn.corpora.files import is_image
from crnn.corpora.splits.dividing import split_in_name

ABOUT_THE_DATA = re.compile(r"(?i)readme|licen[cs]e|copying|citation|requirements|changelog|notes?\b")
_ABOUT_AN_EXPORT = re.compile(r"(?i)(.*[-_.])?mets\.xml|(metadata|doc)\.xml|dataset_(infos?|dict)\.json|state\.json")
_UNREAD_KINDS = {
    **dict.fromkeys((".xlsx", ".xls", ".ods", ".numbers"), "Save the spreadsheet as CSV in UTF-8"),
    **dict.fromkeys((".doc", ".docx", ".odt", ".rtf"), "Save each line's text as a .gt.txt file beside its image"),
    **dict.fromkeys((".tar", ".tgz", ".gz", ".zst", ".bz2", ".xz", ".7z", ".rar"), "Unpack it"),
    **dict.fromkeys((".hocr", ".box"), "Convert it to ALTO or PAGE"),
    **dict.fromkeys((".h5", ".hdf5", ".mdb", ".pkl", ".npz"), "Save its images as files and its texts as a table"),
    ".arrow": "Save the data set with `to_parquet`, or give the files that it was compiled from",
    ".lance": "Save the data set with `to_parquet`",
    ".zip": "Give it as DATA, or unpack it",
    ".pdf": "`crnn read` transcribes its pages, and with --format page2013 it writes them out to be corrected",
}
_TABLE = "A table needs a column of image names and a column `text`"
_UNMATCHED_KINDS = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".json", ".jsonl", ".ndjson"), _TABLE),
    **dict.fromkeys(
        (".txt", ".gt", ".lst"), "Name a line's text like its image, or start each row with an image's name"
    ),
    **dict.fromkeys((".xml", ".alto", ".page"), "Of XML, crnn reads ALTO and PAGE"),
    **dict.fromkeys((".parquet", ".gtp"), "Give its folder as DATA"),
}


def why_unused(path: Path, published: str | None = None) -> str | None:
    """None for a file that does not look like data. `published` is the layout of a public corpus around it."""
    suffix = path.suffix.lower()
    if not is_image(path) and (ABOUT_THE_DATA.match(path.name) or _ABOUT_AN_EXPORT.fullmatch(path.name)):
        return None
    if suffix in _UNMATCHED_KINDS and not storage.size_of(path):
        return "it is empty. Export it again"
    if remedy := _UNREAD_KINDS.get(suffix):
        return f"crnn does not read it here. {remedy}"
    if split_in_name(path.stem)[0] and suffix in (".txt", ".lst", ".list", ".uttlist", ""):
        return "it is named like a split list, but is not among those in use. To use it, give --data.splits its folder"
    if published and (is_image(path) or suffix in _UNMATCHED_KINDS):
        return f"it is no part of {published} at this --data.level. If it is other data, give its folder as DATA"
    if is_image(path):
        return "nothing gives it a text or a class"
    return f"it gives no image a text. {_UNMATCHED_KINDS[suffix]}" if suffix in _UNMATCHED_KINDS else None


def first_hint(paths: Iterable[Path]) -> list[str]:
    """About the first file, if any, that may well hold the texts of data that seems to have none."""
    remedies = _UNREAD_KINDS | dict.fromkeys((".csv", ".tsv", ".jsonl"), _TABLE)
    return [
        f"{path} is not read. {remedies[path.suffix.lower()]}." for path in paths if path.suffix.lower() in remedies
    ][:1]
