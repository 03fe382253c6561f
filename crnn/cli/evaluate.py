"""Measure a model's character and word error rates on transcribed lines."""

import json
from collections.abc import Sequence

from crnn.cli.arguments import Parser, data_options
from crnn.cli.decoding_arguments import add_decoding_options, reading_options


def main(arguments: Sequence[str]) -> int:
    parser = Parser("evaluate", __doc__)
    parser.add_model()
    parser.add_argument("data", metavar="DATA", help="a file or folder of transcribed lines")
    parser.add_split(default="test")
    parser.add_argument("--json", action="store_true", help="print one JSON object, with rates as fractions")
    add_decoding_options(parser)
    parser.add_data_options()
    parsed = parser.parse(arguments)

    from crnn.corpora.detection import report
    from crnn.corpora.provenance import read_corpus_for, select_split
    from crnn.recognition.evaluating import evaluate
    from crnn.recognition.recognizer import Recognizer

    recognizer = Recognizer.load(parsed.model, parsed.device)
    corpus = read_corpus_for(recognizer.model, parsed.data, data_options(parsed))
    report(corpus)
    samples = select_split(corpus, parsed.split)
    split = parsed.split if any(sample.split for sample in samples) else "all"
    summary = evaluate(recognizer, samples, reading_options(parsed, recognizer), split).summary
    if parsed.json:
        print(json.dumps(summary, ensure_ascii=False))
    else:
        print(f"CER {summary['cer']:.2%}  WER {summary['wer']:.2%}  ({summary['lines']:,} lines, split: {split})")
    return int(bool(summary["unreadable"]) or any(problem.failed for problem in corpus.problems))
