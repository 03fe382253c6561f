"""Rank the lines of a collection by how likely they show a word or a phrase, also where it was misread.

Prints a row for each hit: the query, a score, the file with its page and line, and the line's text.
"""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from crnn.cli.options.arguments import Parser, new_report
from crnn.formats.models.model_file import LATIN_SCRIPT

if TYPE_CHECKING:
    from crnn.collection.searching.finding import Hit

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("search", __doc__)
    add = parser.add_argument
    add("data", metavar="DATA", help="scans, a PDF, or pages with ALTO or PAGE files")
    add(
        "words",
        nargs="+",
        metavar="WORDS",
        help='each is searched for by itself; quote a "whole phrase", or a "beginn*"',
    )
    add("--model", default=LATIN_SCRIPT, help=f"any network (default: {LATIN_SCRIPT})")
    parser.add_network()
    add(
        "--limit",
        type=int,
        metavar="N",
        help="the N best lines for each (default: up to 20 that are not very unlikely)",
    )
    add("--lines", action="store_true", help="DATA holds images of single lines")
    add("--exact", action="store_true", help="case and accents count")
    add("--json", action="store_true", help="print one list of objects")
    add("--report", metavar="FILE.html", help="also show the hits as pictures")
    parser.add_device()
    parsed = parser.parse(arguments)
    report, root = new_report(parsed.report), Path(parsed.data).expanduser()

    from crnn.collection.searching.finding import Searcher, checked_queries, opened_index
    from crnn.formats.tables.id_rows import printable_id

    queries = checked_queries(parsed.words, parsed.limit)
    searcher = Searcher(opened_index(root, parsed.model, parsed.lines, parsed.device, parsed.network), parsed.exact)
    found = {query: list(searcher.hits(query, parsed.limit)) for query in queries}
    hits = [hit for own in found.values() for hit in own]
    if parsed.json:
        print(json.dumps(list(map(asdict, hits))))
    for hit in () if parsed.json else hits:
        print(*map(printable_id, (hit.query, f"{hit.score:.2f}", _place(hit, root), hit.text)), sep="\t")
    for query in (query for query in queries if not found[query]):
        logger.info("No line is likely to show %s. --limit 10 shows the nearest.", query)
    if report:
        from crnn.collection.searching.pictures import pictures_of
        from crnn.evaluation.report.page import write_search_page

        pictures = pictures_of(hits, root, parsed.lines)
        write_search_page(
            report,
            parsed.data,
            {query: [(hit, _place(hit, root), pictures.get(hit)) for hit in own] for query, own in found.items()},
        )
        logger.info("Wrote %s", report)
    return int(searcher.index.has_failed)


def _place(hit: "Hit", root: Path) -> str:
    from crnn.corpora.files import absolute, id_below

    if hit.file is None or "#" not in hit.id:
        return hit.id
    name = id_below(absolute(root if root.is_dir() else root.parent), Path(hit.file))
    return f"{name}{f', page {hit.page}' if hit.page else ''}, line {hit.line}"
