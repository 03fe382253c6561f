"""The `crnn` command. Each subcommand is a module with `main(arguments) -> exit code`, imported on demand."""

import argparse
import gc
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import crnn
from crnn.errors import InputError

_COMMANDS = {
    "read": "find the lines on scans or in a PDF, and transcribe them",
    "correct": "correct the readings in a browser, and train on them",
    "search": "find words in scans, also where they were misread",
    "align": "give the lines on scans their part of an existing transcription",
    "train": "train a recogniser or a line finder",
    "runs": "compare the settings and scores of several runs",
    "predict": "transcribe lines",
    "evaluate": "measure a model's error rates",
    "score": "score any system's output, or test the difference between two",
    "inspect": "count the lines of some data and list its problems",
    "extract": "write the lines as .png and .gt.txt pairs",
    "lm": "add a language model to a model",
    "cam": "draw class activation maps",
    "export": "write a model file or an ONNX file",
}


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        # Looked up each time, because a progress bar swaps the stream to print above itself.
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def run(arguments: Sequence[str] | None = None) -> NoReturn:
    """`main` as a whole process. Importing torch makes very many objects, which the collector need not walk."""
    gc.set_threshold(100_000)
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")  # its threads would spin on the network's cores
    # torch's threads wait for each other by spinning, for so long that they stall beside any other busy program.
    if "OMP_WAIT_POLICY" not in os.environ:
        os.environ.setdefault("GOMP_SPINCOUNT", "200")
    code = main(arguments)
    gc.freeze()
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit 0 on success, 1 if some inputs failed, 2 on unusable input or options."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    parser = argparse.ArgumentParser(
        prog="crnn",
        usage="crnn COMMAND ...",
        description="Train and run offline handwriting recognisers.\n\ncommands:\n"
        + "\n".join(f"  {name:10}{summary}" for name, summary in _COMMANDS.items()),
        epilog="`crnn COMMAND --help` has the details. First try: crnn train --config demo",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"crnn {crnn.__version__}")
    parser.add_argument("command", choices=_COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    command = parser.parse_args(arguments[:1] or ["--help"]).command

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    logger, handler = logging.getLogger("crnn"), _StandardError()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        return import_module(f"crnn.cli.{command}").main(arguments[1:])
    except BrokenPipeError:  # as in `crnn predict ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        logger.error("%s", error)
        return 2
    except ModuleNotFoundError as error:  # as after `pip install --no-deps`
        package = (error.name or "").partition(".")[0]
        logger.error("This needs %s, which is missing. Install crnn with its dependencies: pip install .", package)
        return 2
    except KeyboardInterrupt:
        return 130
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
