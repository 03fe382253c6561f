"""Measure a model's character and word error rates on transcribed lines, or how well a line finder finds them."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser, data_options
from crnn.cli.options.decoding_arguments import add_decoding_options, reading_options
from crnn.cli.options.scoring_arguments import add_scoring_options, scoring_options
from crnn.evaluation.summary import conditions_row, rate_rows

logger = logging.getLogger(__name__)


def main(arguments: Sequence[str]) -> int:
    parser = Parser("evaluate", __doc__)
    parser.add_model()
    parser.add_argument("data", metavar="DATA", help="a file or folder of transcribed lines")
    add_scoring_options(parser)
    add_decoding_options(parser)
    parser.add_data_options()
    parsed = parser.parse(arguments)
    scoring = scoring_options(parsed)

    from crnn.corpora.detection import report
    from crnn.corpora.splits.provenance import TRAINING_SPLITS, read_corpus_for, select_split
    from crnn.formats.models.model_file import FINDER_KIND
    from crnn.recognition.analysis.evaluating import evaluate
    from crnn.recognition.engines.loading import kind_of
    from crnn.recognition.recognizer import Recognizer

    if kind_of(parsed.model) == FINDER_KIND:
        from crnn.cli import evaluate_finder

        return evaluate_finder.run(parser, parsed)
    recognizer = Recognizer.load(parsed.model, parsed.device, parsed.network)
    options = reading_options(parsed, recognizer)
    corpus = read_corpus_for(recognizer.model, parsed.data, data_options(parsed))
    report(corpus)
    samples = select_split(corpus, parsed.split)
    split = parsed.split if any(sample.split for sample in samples) else "all"
    evaluation = evaluate(recognizer, samples, options, split, scoring)
    summary = evaluation.summary
    if parsed.json:
        print(json.dumps(summary, ensure_ascii=False))
    else:
        print(*rate_rows(summary), conditions_row(summary), sep="\n")
    if parsed.report:
        from crnn.evaluation.report.page import write_report
        from crnn.recognition.analysis.reporting import evaluated_system, scored_lines, shown_suspects
        from crnn.recognition.analysis.suspects import SUSPECTS_NAME, read_suspects

        training_counts = recognizer.model.header.provenance.get("character_counts", {})
        lines = scored_lines(evaluation.samples, training_counts, scoring)
        ranking = Path(parsed.model).expanduser() / SUSPECTS_NAME
        is_its_data = corpus.split_origin == TRAINING_SPLITS
        suspects = shown_suspects(read_suspects(ranking), corpus.samples) if is_its_data and ranking.is_file() else []
        system = evaluated_system(parsed.model, evaluation, recognizer)
        write_report(parsed.report, parsed.data, lines, [system], suspects=suspects)
        logger.info("Wrote %s", parsed.report)
    return int(bool(summary["unreadable"]) or any(problem.failed for problem in corpus.problems))
