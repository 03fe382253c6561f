"""The options that `evaluate` and `score` share."""

import argparse

from crnn.cli.options.arguments import Parser, new_report
from crnn.evaluation.conventions import TOKENISATIONS, Scoring


def add_scoring_options(parser: Parser) -> None:
    parser.add_split(default="test")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with rates as fractions")
    parser.add_argument("--report", metavar="FILE.html", help="write an error report to a new file")
    group = parser.add_argument_group("what counts as an error")
    group.add_argument(
        "--tokenisation",
        choices=TOKENISATIONS,
        default="whitespace",
        help="with punctuation, each mark is a word of its own (default: whitespace)",
    )
    group.add_argument("--ignore_case", action="store_true", help="compare in lower case")
    group.add_argument("--ignore_punctuation", action="store_true", help="delete punctuation marks first")


def scoring_options(parsed: argparse.Namespace) -> Scoring:
    parsed.report = new_report(parsed.report)
    return Scoring(parsed.tokenisation, parsed.ignore_case, parsed.ignore_punctuation)
