"""Draw class activation maps: where a network's encoder finds each character."""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser, data_options
from crnn.errors import InputError
from crnn.formats.new_files import claimed_folder

logger = logging.getLogger(__name__)

_HEAD_NAME = "cam_head.safetensors"


def _parser() -> Parser:
    parser = Parser("cam", __doc__)
    parser.add_model()
    parser.add_argument("data", metavar="DATA", help="transcribed words or lines; the head learns from its train split")
    parser.add_argument("--out", required=True, metavar="DIR", help="a new folder for the pictures and the head")
    parser.add_argument("--characters", metavar="TEXT", help="such as efy (default: those in each image's text)")
    parser.add_argument("--head", metavar="FILE", help=f"an earlier {_HEAD_NAME}, to use instead of training one")
    parser.add_argument("--limit", type=int, default=24, metavar="N", help="how many images to draw (default: 24)")
    parser.add_split(default="test")
    parser.add_device()
    parser.add_data_options()
    return parser


def main(arguments: Sequence[str]) -> int:
    parsed = _parser().parse(arguments)
    out = Path(parsed.out).expanduser()
    if parsed.limit < 1:
        raise InputError(f"--limit must be at least 1, not {parsed.limit}.")
    data = Path(parsed.data).expanduser()
    if data.is_dir() and out.resolve().is_relative_to(data.resolve()):
        raise InputError(
            f"{out} lies inside {data}, where the pictures would be taken for lines. Choose another --out."
        )
    with claimed_folder(out):
        return _draw(parsed, out)


def _draw(parsed: argparse.Namespace, out: Path) -> int:
    from crnn.corpora.detection import report, report_problems
    from crnn.corpora.splits.provenance import read_corpus_for, select_split
    from crnn.formats.tables.id_rows import printable_id
    from crnn.recognition.analysis.cam import ActivationMaps
    from crnn.recognition.analysis.cam_gallery import most_telling, write_overlays

    if parsed.head:
        maps = ActivationMaps.load(parsed.model, parsed.head, parsed.device)
    else:
        maps = ActivationMaps(parsed.model, parsed.device)
    characters = None if parsed.characters is None else maps.known(parsed.characters)
    corpus = read_corpus_for(maps.model, parsed.data, data_options(parsed))
    report(corpus)
    shown = most_telling(select_split(corpus, parsed.split), characters or "", maps)[: parsed.limit]
    skipped = []
    if not parsed.head:
        from crnn.training.cam import fit_head, head_samples

        skipped = fit_head(maps, head_samples(corpus))
        maps.save_head(out / _HEAD_NAME)
        logger.info("Use this head again with --head %s", out / _HEAD_NAME)
    if unlearned := [each for each in characters or "" if not maps.head.typical_peak[maps.alphabet.index(each)]]:
        logger.warning("The head saw too few words with %s, so those maps are empty.", " ".join(map(repr, unlearned)))
    written, undrawn = write_overlays(maps, shown, characters, out)
    for line_id, path in written.items():
        print(printable_id(line_id), path, sep="\t")
    report_problems(problem for problem in undrawn if problem not in skipped)
    return int(any(problem.failed for problem in (*corpus.problems, *skipped, *undrawn)))
