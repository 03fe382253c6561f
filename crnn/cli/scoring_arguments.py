"""The options that `evaluate` and `score` share."""

import argparse
from pathlib import Path

from crnn.cli.arguments import Parser
from crnn.errors import InputError
from crnn.evaluation.conventions import TOKENISATIONS, Scoring
from crnn.formats.atomic import refuse_existing


def add_scoring_options(parser: Parser) -> None:
    parser.add_split(default="test")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with rates as fractions")
    parser.add_argument("--report", type=_report_path, metavar="FILE.html", help="write an error report to a new file")
    group = parser.add_argument_group("what counts as an error")
    group.add_argument(
        "--tokenisation",
        choices=TOKENISATIONS,
        default="whitespace",
        help="with punctuation, each mark is a word of its own (default: whitespace)",
    )
    group.add_argument("--ignore_case", action="store_true", help="compare in lower case")
    group.add_argument("--ignore_punctuation", action="store_true", help="delete punctuation marks first")


def _report_path(name: str) -> Path:
    return Path(name).expanduser()


def scoring_options(parsed: argparse.Namespace) -> Scoring:
    """Also refuses a report that could not be written, before the work starts."""
    if parsed.report:
        refuse_existing(parsed.report)
        nearest = next(folder for folder in parsed.report.absolute().parents if folder.exists())
        if not nearest.is_dir():
            raise InputError(f"Cannot write {parsed.report}: {nearest} is not a folder. Choose another name.")
    return Scoring(parsed.tokenisation, parsed.ignore_case, parsed.ignore_punctuation)
