"""Transcribe lines, in the order of the input. By default prints `id<TAB>text`."""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnn.cli.options.arguments import Parser, data_options, expanded
from crnn.cli.options.decoding_arguments import add_decoding_options, reading_options
from crnn.errors import InputError

if TYPE_CHECKING:
    from crnn.corpora.sample import Corpus, Sample
    from crnn.formats.models.model_file import ModelFile
    from crnn.recognition.transcription import Result

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("predict", __doc__)
    parser.add_model()
    parser.add_argument(
        "data", nargs="+", metavar="DATA", help="images, ALTO or PAGE files, tables, folders or patterns"
    )
    parser.add_split(default="all")
    parser.add_argument(
        "--format",
        choices=("tsv", "jsonl", "alto", "page", "page2013"),
        help="jsonl adds confidences and positions; the XML formats need ALTO or PAGE as input "
        "(default: jsonl if --out ends in .jsonl, else tsv)",
    )
    parser.add_argument(
        "--out", type=Path, metavar="PATH", help="a new file instead of standard output; for alto and page, a folder"
    )
    add_decoding_options(parser)
    parser.add_data_options()
    parsed = parser.parse(arguments)
    out = parsed.out and parsed.out.expanduser()
    form = parsed.format or ("jsonl" if out and out.suffix.lower() == ".jsonl" else "tsv")
    if parsed.format is None and out and out.suffix.lower() == ".xml":
        raise InputError(f"{out} would hold `id<TAB>text` rows, not XML. Add --format alto or --format page.")
    if parsed.nbest > 1 and form != "jsonl":
        logger.warning("Only --format jsonl shows the alternatives of --nbest.")

    from crnn.formats.new_files import refuse_unusable
    from crnn.formats.tables.id_rows import id_row
    from crnn.progress import track
    from crnn.recognition.json_output import json_row
    from crnn.recognition.recognizer import Recognizer
    from crnn.recognition.xml_output import FilledXmlFiles

    if out and form in ("tsv", "jsonl"):
        refuse_unusable(out)
    recognizer = Recognizer.load(parsed.model, parsed.device, parsed.network)
    options = reading_options(parsed, recognizer)
    chosen_of, failed = _read(expanded(parsed.data), recognizer.model, data_options(parsed), parsed.split)
    copies = FilledXmlFiles(chosen_of, form, out) if form not in ("tsv", "jsonl") else None
    samples = copies.samples if copies else _with_unique_ids({root: each for root, (_, each) in chosen_of.items()})

    def results() -> Iterable["Result"]:
        nonlocal failed
        for result in track(recognizer.results(samples, options), "Reading", len(samples)):
            failed |= result.transcription.error is not None
            yield result

    if copies:
        for path, content in copies.filled(results()):
            _write(path, [content.decode()])
        return int(failed or copies.is_incomplete)
    if form == "jsonl":
        _write(out, map(json_row, results()))
    else:
        _write(out, (id_row(result.transcription.id, result.transcription.text) for result in results()))
    return int(failed)


def _read(
    roots: Sequence[str], model: "ModelFile", given: Mapping[str, Any], split: str
) -> tuple[dict[str, tuple["Corpus", list["Sample"]]], bool]:
    """Each DATA with its chosen lines, and whether anything failed. One bad DATA does not stop the rest."""
    from crnn.corpora.detection import report
    from crnn.corpora.files import Files
    from crnn.corpora.own import images
    from crnn.corpora.splits.provenance import read_corpus_for, select_split

    chosen_of, failed = {}, False
    for root in dict.fromkeys(roots):
        path = Path(root).expanduser()
        try:
            # A shell pattern may give thousands of images, whose texts and splits do not matter.
            bare = images.read(Files(path.parent, [path], is_one_file=True)) if path.is_file() else None
            corpus = bare or read_corpus_for(model, root, given)
            report(corpus)
            chosen_of[root] = corpus, select_split(corpus, split)
            failed |= any(problem.failed for problem in corpus.problems)
        except InputError as error:
            if len(roots) == 1:
                raise
            logger.warning("%s", error)
            failed = True
    if not chosen_of:
        raise InputError(f"None of the {len(roots):,} inputs can be read.")
    return chosen_of, failed


def _with_unique_ids(samples_by_root: Mapping[str, list["Sample"]]) -> list["Sample"]:
    """Where several DATA have an id in common, every id starts with its DATA's folder."""
    samples = [sample for each in samples_by_root.values() for sample in each]
    if len({sample.id for sample in samples}) == len(samples):
        return samples
    folders = {root: Path(root).parent if Path(root).is_file() else Path(root) for root in samples_by_root}
    return [
        replace(sample, id=(folders[root] / sample.id).as_posix())
        for root, each in samples_by_root.items()
        for sample in each
    ]


def _write(path: Path | None, parts: Iterable[str]) -> None:
    from crnn.formats.atomic import replacing
    from crnn.formats.new_files import claimed

    if path is None:
        for part in parts:
            sys.stdout.write(part)
            sys.stdout.flush()
        return
    with claimed(path), replacing(path) as stream:
        for part in parts:
            stream.write(part.encode(errors="backslashreplace"))
