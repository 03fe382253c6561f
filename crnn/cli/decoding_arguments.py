"""The options of `predict` and `evaluate` that choose how a line is read."""

import argparse
from typing import TYPE_CHECKING

from crnn.cli.arguments import Parser
from crnn.decoding.readings import ReadingOptions

if TYPE_CHECKING:
    from crnn.recognition.recognizer import Recognizer


def add_decoding_options(parser: Parser) -> None:
    parser.add_device()


def reading_options(parsed: argparse.Namespace, recognizer: "Recognizer") -> ReadingOptions:
    return ReadingOptions()
