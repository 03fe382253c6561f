"""Giving the error report its pictures and activations, which are read again for the few lines that it shows."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice

from crnn.batching.loading import LineReader
from crnn.corpora.sample import Sample
from crnn.evaluation.conventions import Scoring
from crnn.evaluation.report.content import FrameActivations, ScoredLines, ScoredSystem, ShownLine
from crnn.formats.tables.id_rows import printable_id
from crnn.imaging.lines import PreparedLine
from crnn.recognition.analysis.activations import activations_along
from crnn.recognition.analysis.evaluating import Evaluation
from crnn.recognition.analysis.suspects import Suspect
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.recognizer import Recognizer

_SHOWN_SUSPECTS = 30


def scored_lines(samples: Sequence[Sample], training_counts: Mapping[str, int], scoring: Scoring) -> ScoredLines:
    reader = LineReader()

    counts: Counter[str] = Counter()
    for character, count in training_counts.items():
        counts[character if character.isspace() else scoring.characters(character)] += count
    ids, groups = [printable_id(each.id) for each in samples], [each.group for each in samples]
    return ScoredLines(ids, groups, lambda line: reader.picture(samples[line]), counts)


def shown_suspects(suspects: Iterable[Suspect], samples: Sequence[Sample]) -> list[ShownLine]:
    """The worst of those that the model reads otherwise, and that are among `samples`."""
    reader, sample_of = LineReader(quiet=True), {printable_id(sample.id): sample for sample in samples}
    shown = (each for each in suspects if each.reading != each.text and each.id in sample_of)
    return [
        ShownLine(each.id, reader.picture(sample_of[each.id]), each.text, _verdict(each.loss), each.reading)
        for each in islice(shown, _SHOWN_SUSPECTS)
    ]


def _verdict(loss: float) -> str:
    return "too narrow for its text" if math.isinf(loss) else f"loss {loss:.2f}"


def evaluated_system(name: str, evaluation: Evaluation, recognizer: Recognizer) -> ScoredSystem:
    def activations(line: int) -> FrameActivations | None:
        if not isinstance(recognizer.engine, CtcReader):
            return None
        prepared = LineReader().prepare(evaluation.samples[line], recognizer.model.header.preprocessing)
        return activations_along(prepared, recognizer) if isinstance(prepared, PreparedLine) else None

    readings = evaluation.transcriptions
    remarks = {line: each.error or "rejected" for line, each in enumerate(readings) if each.error or each.rejected}
    confidences = [each.confidence for each in readings]
    return ScoredSystem(name, evaluation.score, evaluation.summary, confidences, remarks, activations)
