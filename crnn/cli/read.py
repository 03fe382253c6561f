"""Find the lines on scanned pages and transcribe them. By default prints their text, in reading order."""

import argparse
import logging
import re
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser, expanded
from crnn.cli.options.decoding_arguments import add_decoding_options, reading_options
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER, cited
from crnn.text.languages import AUTO

logger = logging.getLogger(__name__)


def _part(value: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"(\d+)/(\d+)", value)) or not 1 <= int(found[1]) <= int(found[2]):
        raise argparse.ArgumentTypeError(f"{value!r} is not K/N with K from 1 to N, such as 2/8")
    return int(found[1]), int(found[2])


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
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
    add = parser.add_argument
    add("--headings", action="store_true", help="in plain text, name its scan above each page")
    add("--corrected", metavar="DATA", help="ALTO or PAGE files whose lines and corrected texts are kept")
    add("--resume", action="store_true", help="go on with what --out lacks, or has from other scans or options")
    add("--part", type=_part, metavar="K/N", help="read the K-th of N shares; a last --resume without it joins them")
    add_decoding_options(parser, with_alternatives=False, language=AUTO)
    parsed = parser.parse(arguments)
    parsed.out = parsed.out and parsed.out.expanduser()
    parsed.format = parsed.format or ("pdf" if parsed.out and parsed.out.suffix.lower() == ".pdf" else "text")
    if parsed.resume and parsed.out is None:
        parser.error("--resume needs --out, the output to go on with")
    if parsed.headings and parsed.format != "text":
        parser.error(f"--headings is for plain text, and {parsed.format} names its scans anyway")
    return parsed


def main(arguments: Sequence[str]) -> int:
    parsed = _parse(arguments)

    from crnn.collection.corrections import Corrections, point_out_xml
    from crnn.collection.job import ReadingJob
    from crnn.collection.page_store import PageStore
    from crnn.collection.reader import PageReader
    from crnn.imaging.pdf.opening import close_pdf
    from crnn.recognition.recognizer import Recognizer

    roots = [Path(root).expanduser() for root in dict.fromkeys(expanded(parsed.pages))]
    try:
        job = ReadingJob(roots, parsed.format, parsed.out, parsed.resume, parsed.part, parsed.headings)
        corrections = Corrections(parsed.corrected, job.scans, job.journal) if parsed.corrected else None
        if corrections is None:
            point_out_xml(job.scans, parsed.out)
        recognizer = Recognizer.load(parsed.model, parsed.device, parsed.network)
        reader = PageReader(recognizer, parsed.finder, parsed.device, all_lines=parsed.all_lines)
        options = reading_options(parsed, recognizer)
        settings = (cited(parsed.finder), parsed.all_lines)
        tally = job.run(PageStore(reader, options, cited(parsed.model), settings, job.journal, corrections))
    finally:
        close_pdf()
    tally.report()
    if tally.failed and not tally.pages and not tally.kept:
        raise InputError("No page could be read.")
    if parsed.out:
        logger.info("%s", job.outcome(tally))
    return int(bool(tally.failed or tally.damaged or job.problems or (corrections and corrections.problems)))
