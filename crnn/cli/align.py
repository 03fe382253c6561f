"""Give the lines on scans their part of an existing transcription, and write pages that `crnn train` takes.

Prints a row for each page: its lines, how many of them are sure, and their share.
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from crnn.cli.options.arguments import Parser, expanded
from crnn.cli.options.decoding_arguments import add_language
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT, LINE_FINDER, cited
from crnn.text.languages import AUTO

logger = logging.getLogger(__name__)


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser("align", __doc__)
    add = parser.add_argument
    add("scans", nargs="+", metavar="SCANS", help="images, PDFs, folders, zips or patterns")
    add(
        "--text",
        required=True,
        metavar="PATH",
        help="plain text or TEI: one file, or a folder of files named like the scans",
    )
    add("--out", required=True, metavar="DIR", help="for each page's image and XML")
    add("--model", default=LATIN_SCRIPT, help=f"any network (default: {LATIN_SCRIPT})")
    parser.add_network()
    add("--finder", default=LINE_FINDER, metavar="MODEL", help=f"default: {LINE_FINDER}")
    add("--format", choices=("alto", "page", "page2013"), default="alto", help="default: alto")
    add_language(add, AUTO)
    parser.add_device()
    return parser.parse(arguments)


def main(arguments: Sequence[str]) -> int:
    parsed = _parse(arguments)

    from crnn.collection.aligning.aligner import aligned
    from crnn.collection.aligning.editions import Editions
    from crnn.collection.outputs import planned_outputs, write_new_file, write_output
    from crnn.collection.reader import PageReader
    from crnn.corpora.scans import named_scans
    from crnn.decoding.passages import Spelling
    from crnn.formats.new_files import refuse_unusable
    from crnn.formats.tables.id_rows import printable_id
    from crnn.imaging.pdf.opening import close_pdf
    from crnn.progress import with_time_left
    from crnn.recognition.recognizer import Recognizer

    files, problems = named_scans([Path(root).expanduser() for root in dict.fromkeys(expanded(parsed.scans))])
    outputs = planned_outputs(files, parsed.format, out := Path(parsed.out).expanduser())
    for path in (path for output in outputs for path in output.paths):
        refuse_unusable(path)
    editions = Editions(Path(parsed.text).expanduser(), [output.scans[0] for output in outputs])
    recognizer, options = (
        Recognizer.load(parsed.model, parsed.device, parsed.network),
        ReadingOptions(language=parsed.language),
    )
    spelling, reader, model_name = (
        Spelling(recognizer.ctc.alphabet),
        PageReader(recognizer, parsed.finder, parsed.device),
        cited(parsed.model),
    )
    recognizer.decoder_settings(options)
    counts = []
    print("page\tlines\tsure\tshare")
    try:
        for output in with_time_left(outputs, "pages"):
            [scan] = output.scans
            page, results = reader.read_lines(scan.source, str(scan.source), options)
            problems += filter(None, (page.error, *page.faults))
            if page.error:
                continue
            page = aligned(page, results, edition := editions.of(scan), spelling)
            write_output(output, [replace(page, read_by=model_name)], parsed.format, write_new_file)
            count, sure = len(page.lines), sum(not line.is_guess for line in page.lines)
            print(f"{printable_id(str(scan))}\t{count}\t{sure}\t{sure / max(count, 1):.0%}", flush=True)
            counts.append((count, sure))
            if count and edition is None:
                logger.warning("%s has no text in %s, so its lines have only guesses.", scan, parsed.text)
            elif count and edition and not sure:
                logger.warning(
                    "The text in %s does not seem to belong to %s, so its lines have only guesses.", edition.name, scan
                )
    finally:
        close_pdf()
    if not counts:
        raise InputError("No page could be read.")
    count, sure = map(sum, zip(*counts, strict=True))
    logger.info(f"Wrote {out}. {sure:,} of {count:,} lines are sure, and only they count as truth.")
    if sure:
        logger.info("Next: crnn train --init %s --data.root %s", parsed.model, out)
    return int(bool(problems) or not sure)
