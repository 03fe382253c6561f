"""Find the lines on scanned pages and transcribe them. By default prints their text, in reading order."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from crnn.cli.arguments import Parser, expanded
from crnn.cli.decoding_arguments import add_decoding_options, reading_options
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER
from crnn.text.languages import AUTO

if TYPE_CHECKING:
    from crnn.corpora.scans import ScanFile
    from crnn.formats.pages.page import Page

logger = logging.getLogger(__name__)

_NAMED_PAGES = 5


def main(arguments: Sequence[str]) -> int:
    parser = Parser("read", __doc__)
    parser.add_argument("pages", nargs="+", metavar="PAGES", help="images, PDFs, folders, zips or patterns")
    parser.add_argument("--model", default=LATIN_SCRIPT, help=f"any recogniser (default: {LATIN_SCRIPT})")
    parser.add_network()
    parser.add_argument("--finder", default=LINE_FINDER, metavar="MODEL", help=f"default: {LINE_FINDER}")
    parser.add_argument(
        "--format",
        choices=("text", "alto", "page", "page2013", "pdf"),
        help="Transkribus takes page2013; pdf is searchable (default: pdf if --out ends in .pdf, else text)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a folder, with a file for each scan; or one new .txt or .pdf file"
    )
    parser.add_argument(
        "--all_lines", action="store_true", help="keep what is taken for show-through or scraps of the facing page"
    )
    add_decoding_options(parser, with_alternatives=False, language=AUTO)
    parsed = parser.parse(arguments)
    out = parsed.out and parsed.out.expanduser()
    form = parsed.format or ("pdf" if out and out.suffix.lower() == ".pdf" else "text")

    from crnn.collection.outputs import PageWriter
    from crnn.collection.reader import PageReader
    from crnn.imaging.pdf.opening import close_pdf
    from crnn.progress import track
    from crnn.recognition.recognizer import Recognizer

    files, has_failed = _files([Path(root).expanduser() for root in dict.fromkeys(expanded(parsed.pages))])
    writer = PageWriter(files, form, out)
    recognizer = Recognizer.load(parsed.model, parsed.device, parsed.network)
    reader = PageReader(recognizer, parsed.finder, parsed.device, all_lines=parsed.all_lines)
    options = reading_options(parsed, reader.recognizer)
    sources = [page for file in files for page in file.pages]
    line_counts: list[int] = []  # of the pages that could be read
    set_aside: dict[str, int] = {}  # by page

    def pages() -> Iterator["Page"]:
        nonlocal has_failed
        for source in track(sources, "Reading pages"):
            page = reader.read_page(source, str(source), options)
            has_failed |= bool(page.error or page.faults)
            if page.set_aside:
                set_aside[str(source)] = page.set_aside
            if not page.error:
                line_counts.append(len(page.lines))
                if not page.lines:
                    logger.info("%s has no lines.", source)
            yield page

    try:
        writer.write(pages())
    finally:
        close_pdf()
    if set_aside:
        most = sorted(set_aside, key=lambda name: -set_aside[name])
        named = ", ".join(f"{set_aside[name]:,} in {name}" for name in most[:_NAMED_PAGES])
        logger.info(
            f"Lines set aside as show-through or as scraps of the facing page: {sum(set_aside.values()):,} "
            f"({named}{', ...' * (len(most) > _NAMED_PAGES)}). --all_lines keeps them."
        )
    if not line_counts:
        raise InputError("No page could be read.")
    if out:
        logger.info(f"Wrote {out}. Pages: {len(line_counts):,}. Lines: {sum(line_counts):,}.")
    return int(has_failed)


def _files(roots: Sequence[Path]) -> tuple[list["ScanFile"], bool]:
    """With whether anything failed. One bad input does not stop the rest."""
    from crnn.corpora.files import absolute, below_their_folder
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
        names = below_their_folder([*files], [path.parent for path in files])
        files = {path: replace(files[path], name=name.as_posix()) for path, name in zip(files, names, strict=True)}
    return list(files.values()), bool(reasons)
