"""`crnn evaluate` for a line finder."""

import argparse
import json
import logging

from crnn.cli.options.arguments import Parser, data_options
from crnn.corpora.detection import report
from crnn.corpora.pages.true_pages import read_page_corpus
from crnn.corpora.splits.provenance import read_corpus_for, select_split
from crnn.errors import InputError
from crnn.evaluation.report.page import write_finder_page
from crnn.evaluation.summary import rates_phrase
from crnn.layout.drawing import drawn_page
from crnn.layout.evaluating import evaluate_finder
from crnn.layout.finder import LineFinder

logger = logging.getLogger(__name__)

_SHOWN_PAGES = 30
_APPLY = ("model", "data", "split", "json", "report", "device")


def run(parser: Parser, parsed: argparse.Namespace) -> int:
    for name, value in vars(parsed).items():
        if name.partition(".")[0] not in _APPLY and value != parser.get_default(name):
            raise InputError(f"--{name} is for recognisers, and {parsed.model} is a line finder. Remove it.")
    finder = LineFinder.load(parsed.model, parsed.device)
    corpus = read_corpus_for(finder.model, parsed.data, data_options(parsed), read_page_corpus)
    report(corpus)
    if not (pages := select_split(corpus, parsed.split)):
        raise InputError(f"No page of {parsed.data} has lines to compare with.")
    scored, summary = evaluate_finder(finder, pages, parsed.split if any(page.split for page in pages) else "all")
    if parsed.json:
        print(json.dumps(summary, ensure_ascii=False))
    else:
        print(rates_phrase(summary))
        counts = (
            "{matched_lines:,} of {true_lines:,} true lines are matched, among {found_lines:,} found. Pages: {pages:,}"
        )
        print(f"{counts.format(**summary)}. Split: {summary['split']}.")
    if parsed.report:
        worst = sorted((page for page in scored if not page.error), key=lambda page: page.counts.rates()["f1"])
        shown = ((page.sample.id, page.counts, drawn_page(page)) for page in worst[:_SHOWN_PAGES])
        write_finder_page(parsed.report, parsed.model, parsed.data, summary, shown)
        logger.info("Wrote %s", parsed.report)
    return int(bool(summary["unreadable"]) or any(problem.failed for problem in corpus.problems))
