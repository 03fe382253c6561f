"""Write the lines of some data as .png and .gt.txt pairs, in a folder for each split that it has."""

import argparse
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from crnn.cli.options.arguments import Parser, data_options
from crnn.errors import InputError
from crnn.formats.new_files import claimed_folder

if TYPE_CHECKING:
    from crnn.corpora.sample import Sample

logger = logging.getLogger(__name__)

_MAX_NAME_BYTES = 200


def main(arguments: Sequence[str]) -> int:
    parser = Parser("extract", __doc__)
    parser.add_argument("data", metavar="DATA", help="a file or folder in any supported layout")
    parser.add_argument("out", metavar="OUT", type=Path, help="a new or empty folder")
    parser.add_data_options()
    parsed = parser.parse(arguments)
    with claimed_folder(out := parsed.out.expanduser()):
        return _extract(parsed, out)


def _extract(parsed: argparse.Namespace, out: Path) -> int:
    from PIL import Image

    from crnn.batching.loading import LineReader
    from crnn.corpora.detection import read_corpus, report, report_problems
    from crnn.corpora.sample import DataOptions, Problem
    from crnn.imaging.lines import PenTrace
    from crnn.progress import track
    from crnn.text.normalisation import TextNormalisation

    corpus = read_corpus(DataOptions(root=parsed.data, **data_options(parsed)))
    report(corpus)
    if any(isinstance(sample.source, PenTrace) for sample in corpus.samples):
        raise InputError(f"{parsed.data} holds pen traces, and only images can be extracted.")
    reader, normalised = LineReader(), TextNormalisation().apply
    taken: set[str] = set()
    problems, without_text = [], 0
    for sample in track(corpus.samples, "Extracting"):
        try:
            pixels = reader.read(sample).pixels
        except InputError as error:
            problems.append(Problem(sample.id, str(error)))
            continue
        folder = out / (sample.split or "")
        folder.mkdir(parents=True, exist_ok=True)
        name = _unused(_file_name(sample), sample.split, taken)
        Image.fromarray(pixels).save(folder / f"{name}.png", compress_level=3)
        if sample.text is None:
            without_text += 1
        else:
            (folder / f"{name}.gt.txt").write_bytes(f"{normalised(sample.text)}\n".encode())
    report_problems(problems)
    bare = f", {without_text:,} of them without a transcription" if without_text else ""
    logger.info(f"Wrote {len(taken):,} lines to {out}{bare}.")
    return int(any(problem.failed for problem in (*corpus.problems, *problems)))


def _file_name(sample: "Sample") -> str:
    """Legal on every system. A page's lines are numbered, so that they stay in order and are seen as one page."""
    from crnn.corpora.files import without_image_suffix

    if sample.on_page:
        document, index = sample.on_page
        name = f"{sample.id.partition(document.path.suffix + '#')[0]}_{document.page.lines[index].position + 1:03d}"
    else:
        name = without_image_suffix(sample.id)
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*\udc80-\udcff]', "_", name.removeprefix(f"{sample.split}/"))
    # With a dot, 1.bin.png would take the text of 1.png when it has none of its own.
    name = name.replace(".", "_") if sample.text is None else name
    return name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").lstrip(".") or "line"


def _unused(name: str, split: str | None, taken: set[str]) -> str:
    """Also where letter case does not tell files apart."""
    unique, number = name, 1
    while f"{split}/{unique.casefold()}" in taken:
        number += 1
        unique = f"{name}~{number}"
    taken.add(f"{split}/{unique.casefold()}")
    return unique
