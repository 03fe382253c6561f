"""Find the lines on scanned pages and transcribe them. By default prints their text, in reading order."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from crnn.cli.arguments import Parser, expanded
from crnn.cli.decoding_arguments import add_decoding_options, reading_options
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER

if TYPE_CHECKING:
    from crnn.corpora.scans import ScanFile
    from crnn.formats.pages.page import Page

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("read", __doc__)
    parser.add_argument("pages", nargs="+", metavar="PAGES", help="images, PDFs, folders, zips or patterns")
    parser.add_argument("--model", default=LATIN_SCRIPT, help=f"any recogniser (default: {LATIN_SCRIPT})")
    parser.add_network()
    parser.add_argument("--finder", default=LINE_FINDER, metavar="MODEL", help=f"default: {LINE_FINDER}")
    parser.add_argument(
        "--format",
        choices=("text", "alto", "page", "pdf"),
        help="pdf is searchable (default: pdf if --out ends in .pdf, else text)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a folder, with a file for each scan; or one new .txt or .pdf file"
    )
    add_decoding_options(parser, with_alternatives=False)
    parsed = parser.parse(arguments)
    out = parsed.out and parsed.out.expanduser()
    form = parsed.format or ("pdf" if out and out.suffix.lower() == ".pdf" else "text")

    from crnn.collection.outputs import PageWriter
    from crnn.collection.reader import PageReader
    from crnn.progress import track
    from crnn.recognition.recognizer import Recognizer

    files, has_failed = _files([Path(root).expanduser() for root in dict.fromkeys(expanded(parsed.pages))])
    writer = PageWriter(files, form, out)
    reader = PageReader(Recognizer.load(parsed.model, parsed.device, parsed.network), parsed.finder, parsed.device)
    options = reading_options(parsed, reader.recognizer)
    sources = [page for file in files for page in file.pages]
    line_counts: list[int] = []  # of the pages that could be read

    def pages() -> Iterator["Page"]:
        for source in track(sources, "Reading pages"):
            page = reader.read_page(source, str(source), options)
            if not page.error:
                line_counts.append(len(page.lines))
                if not page.lines:
                    logger.info("%s has no lines.", source)
            yield page

    writer.write(pages())
    if not line_counts:
        raise InputError("No page could be read.")
    if out:
        logger.info(f"Wrote {out}. Pages: {len(line_counts):,}. Lines: {sum(line_counts):,}.")
    return int(has_failed or len(line_counts) < len(sources))


def _files(roots: Sequence[Path]) -> tuple[list["ScanFile"], bool]:
    """With whether anything failed. One bad input does not stop the rest."""
    from crnn.corpora.files import absolute, id_below
    from crnn.corpora.scans import ScanFile, scan_files

    files: dict[Path, ScanFile] = {}
    reasons = []
    for root in roots:
        try:
            for file in scan_files(root):
                if isinstance(file, ScanFile):
                    files.setdefault(absolute(file.path), file)
                else:
                    reasons.append(file.reason)
        except InputError as error:
            reasons.append(str(error))
    if not files and len(reasons) == 1:
        raise InputError(reasons[0])
    for reason in reasons:
        logger.warning("%s", reason)
    if not files:
        raise InputError("No page could be read.")
    if len({file.name for file in files.values()}) < len(files):
        common = Path(os.path.commonpath(list(files)))
        files = {path: replace(file, name=id_below(common, path)) for path, file in files.items()}
    return list(files.values()), bool(reasons)
