"""Score any system's output against a reference. With two outputs, test whether they differ."""

import argparse
import json
import logging
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser, data_options, true_or_false
from crnn.cli.options.scoring_arguments import add_scoring_options, scoring_options
from crnn.errors import InputError
from crnn.evaluation.references import References, read_references, unmatched_ids
from crnn.evaluation.report.content import ScoredSystem
from crnn.evaluation.scores import Comparison, compare, score
from crnn.evaluation.summary import comparison_rows, conditions, conditions_row, rate_rows
from crnn.evaluation.transcripts import Transcripts, read_transcripts
from crnn.text.normalisation import TextNormalisation

logger = logging.getLogger(__name__)


def _parser() -> Parser:
    parser = Parser("score", __doc__)
    parser.add_argument(
        "reference", metavar="REFERENCE", help="rows of id<TAB>text, transcribed DATA, or the texts of pages"
    )
    parser.add_argument(
        "first",
        metavar="HYPOTHESIS",
        help="rows of id<TAB>text, the jsonl of `crnn predict`, or what `crnn read` wrote",
    )
    parser.add_argument("second", metavar="HYPOTHESIS2", nargs="?", help="another system's, to compare with the first")
    add_scoring_options(parser)
    group = parser.add_argument_group("text normalisation, as in `crnn train`")
    group.add_argument("--text.form", choices=("NFC", "NFD", "NFKC", "NFKD"), default="NFC", help="(default: NFC)")
    group.add_argument(
        "--text.reduced_alphabet", type=true_or_false, default=False, metavar="true|false", help="a-z and 0-9 only"
    )
    parser.add_data_options()
    return parser


def main(arguments: Sequence[str]) -> int:
    parsed = _parser().parse(arguments)
    scoring = scoring_options(parsed)
    normalisation = TextNormalisation(getattr(parsed, "text.form"), getattr(parsed, "text.reduced_alphabet"))
    references, outputs, unit = _read(parsed)
    ids, samples = list(references.samples), list(references.samples.values())
    recorded = conditions(references.split, scoring, normalisation) | ({"unit": unit} if unit == "pages" else {})

    systems = []
    for output in outputs:
        unmatched = unmatched_ids(references, output)
        hypotheses = [output.texts.get(line_id, "") for line_id in ids]
        scored = score((sample.text or "" for sample in samples), hypotheses, scoring, normalisation)
        # A text file does not say how it was decoded.
        summary = {**scored.to_dict(), "hypothesis": str(output.path), **unmatched, "decoder": None, **recorded}
        has_confidences = output.texts and len(output.confidences) == len(output.texts)
        confidences = [output.confidences.get(line_id, 0.0) for line_id in ids] if has_confidences else None
        remarks = {line: "missing" for line, line_id in enumerate(ids) if line_id not in output.texts}
        systems.append(ScoredSystem(str(output.path), scored, summary, confidences, remarks))
    comparison = compare(systems[0].score, systems[1].score) if len(systems) == 2 else None

    if not parsed.json:
        print("\n".join(_rows(systems, comparison)))
    elif comparison:
        both = {**comparison.to_dict(), "lines": len(ids), "systems": [system.summary for system in systems]}
        print(json.dumps(both | recorded, ensure_ascii=False))
    else:
        print(json.dumps(systems[0].summary, ensure_ascii=False))
    if parsed.report:
        from crnn.evaluation.report.page import write_report
        from crnn.recognition.analysis.reporting import scored_lines

        lines = scored_lines(samples, references.training_counts(normalisation), scoring)
        write_report(parsed.report, parsed.reference, lines, systems, comparison)
        logger.info("Wrote %s", parsed.report)
    return int(references.failed or any(each.summary["missing"] or each.summary["duplicates"] for each in systems))


def _read(parsed: argparse.Namespace) -> tuple[References, list[Transcripts], str]:
    """With what is scored: lines, by their ids, or else pages."""
    paths = [Path(name).expanduser() for name in (parsed.first, parsed.second) if name is not None]
    try:
        outputs = [read_transcripts(path) for path in paths]
    except InputError:
        from crnn.evaluation.page_texts import holds_pages, read_pages_to_score  # it imports the readers

        reference = Path(parsed.reference).expanduser()
        if not all(map(holds_pages, (*paths, reference))):
            raise
        return *read_pages_to_score(reference, parsed.split, data_options(parsed), paths), "pages"
    return read_references(parsed.reference, parsed.split, data_options(parsed), outputs[0]), outputs, "lines"


def _rows(systems: list[ScoredSystem], comparison: Comparison | None) -> list[str]:
    if comparison is None:
        return [*rate_rows(systems[0].summary), conditions_row(systems[0].summary)]
    blocks = {f"{tag}: {system.name}": rate_rows(system.summary) for tag, system in zip("AB", systems, strict=True)}
    blocks["B minus A, with the paired randomisation test"] = comparison_rows(comparison)
    rows = [row for title, block in blocks.items() for row in (title, *(f"  {each}" for each in block))]
    return [*rows, conditions_row(systems[0].summary)]
