"""The options of `predict`, `read` and `evaluate` that choose how a line is read."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING

from crnn.cli.options.arguments import Parser
from crnn.decoding.readings import DECODERS, NETWORK_OPTIONS, ReadingOptions
from crnn.text.languages import LANGUAGE_CHOICES, NONE

if TYPE_CHECKING:
    from crnn.recognition.recognizer import Recognizer


def add_decoding_options(parser: Parser, with_alternatives: bool = True, language: str = NONE) -> None:
    parser.add_device()
    every = parser.add_argument_group("decoding")
    if with_alternatives:
        every.add_argument("--nbest", type=int, default=1, metavar="N", help="keep the N best texts of each line")
    every.add_argument(
        "--lexicon",
        metavar="FILE",
        help="allow only these words, one in each row, plus digits and punctuation; a word image is read as one entry",
    )
    add = parser.add_argument_group("decoding, for networks only").add_argument
    add_language(add, language)
    add(
        "--decoder",
        choices=DECODERS,
        help="default: beam after `crnn lm` or with an option that needs it, else best_path",
    )
    add("--beam_width", type=int, metavar="N", help="default: the model's, else 16")
    add("--lm_weight", type=float, metavar="X", help="default: the tuned one; 0 turns the language model off")
    add("--insertion_bonus", type=float, metavar="X", help="for each character; default: the tuned one")
    add("--tta", type=int, default=0, metavar="N", help="also read N distorted copies and keep the text that suits all")
    add("--tta_seed", type=int, default=0, metavar="N", help="for the distortions (default: 0)")


def add_language(add_argument: Callable[..., object], default: str) -> None:
    add_argument(
        "--language",
        choices=LANGUAGE_CHOICES,
        type=str.lower,
        default=default,
        help=f"read with a bundled language model; auto chooses one or none for each page (default: {default})",
    )


def reading_options(parsed: argparse.Namespace, recognizer: "Recognizer") -> ReadingOptions:
    """Raises InputError for options that do not fit each other or the model."""
    options = ReadingOptions(
        nbest=getattr(parsed, "nbest", 1),
        lexicon=recognizer.lexicon_entries(parsed.lexicon),
        level=getattr(parsed, "data.level", None),
        language=parsed.language,
        **{name: getattr(parsed, name) for name in NETWORK_OPTIONS},
    )
    recognizer.decoder_settings(options)
    return options
