"""Transcribe line images. Prints `id<TAB>text`, in the order of the input."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from crnn.cli.arguments import Parser, data_options
from crnn.cli.decoding_arguments import add_decoding_options, reading_options


def main(arguments: Sequence[str]) -> int:
    parser = Parser("predict", __doc__)
    parser.add_model()
    parser.add_argument("data", nargs="+", metavar="DATA", help="images, folders or a corpus")
    parser.add_split(default="all")
    parser.add_argument("--format", choices=("tsv",), default="tsv")
    parser.add_argument("--out", type=Path, metavar="PATH", help="a new file to write instead of standard output")
    add_decoding_options(parser)
    parser.add_data_options()
    parsed = parser.parse(arguments)

    from crnn.corpora.detection import report
    from crnn.corpora.provenance import read_corpus_for, select_split
    from crnn.formats.atomic import refuse_existing, replacing
    from crnn.progress import track
    from crnn.recognition.recognizer import Recognizer

    if parsed.out:
        refuse_existing(parsed.out)
    recognizer = Recognizer.load(parsed.model, parsed.device)
    samples, failed = [], False
    for root in parsed.data:
        corpus = read_corpus_for(recognizer.model, root, data_options(parsed))
        report(corpus)
        failed |= any(problem.failed for problem in corpus.problems)
        samples += select_split(corpus, parsed.split)
    results = recognizer.results(samples, reading_options(parsed, recognizer))
    with replacing(parsed.out) if parsed.out else nullcontext() as stream:
        for result in track(results, "Reading", len(samples)):
            line = result.transcription
            failed |= line.error is not None
            row = f"{line.id}\t{line.text}\n"
            if stream:
                stream.write(row.encode())
            else:
                sys.stdout.write(row)
    return int(failed)
