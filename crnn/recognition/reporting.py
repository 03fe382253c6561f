"""Giving the error report its pictures and activations, which are read again for the few lines that it shows."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from crnn.batching.loading import LineReader
from crnn.corpora.sample import Sample
from crnn.errors import InputError
from crnn.evaluation.conventions import Scoring
from crnn.evaluation.report.content import FrameActivations, ScoredLines, System
from crnn.formats.id_rows import printable_id
from crnn.imaging.lines import PenTrace, PreparedLine
from crnn.recognition.activations import activations_along
from crnn.recognition.ctc import CtcReader
from crnn.recognition.evaluating import Evaluation
from crnn.recognition.recognizer import Recognizer


def scored_lines(samples: Sequence[Sample], training_counts: Mapping[str, int], scoring: Scoring) -> ScoredLines:
    reader = LineReader()

    def picture(line: int) -> np.ndarray | PenTrace | None:
        source = samples[line].source
        try:
            return source if isinstance(source, PenTrace) else reader.read(samples[line]).pixels
        except InputError:
            return None

    counts: Counter[str] = Counter()
    for character, count in training_counts.items():
        counts[character if character.isspace() else scoring.characters(character)] += count
    return ScoredLines([printable_id(each.id) for each in samples], [each.group for each in samples], picture, counts)


def evaluated_system(name: str, evaluation: Evaluation, recognizer: Recognizer) -> System:
    def activations(line: int) -> FrameActivations | None:
        if not isinstance(recognizer.engine, CtcReader):
            return None
        prepared = LineReader().prepare(evaluation.samples[line], recognizer.model.header.preprocessing)
        return activations_along(prepared, recognizer.engine) if isinstance(prepared, PreparedLine) else None

    readings = evaluation.transcriptions
    remarks = {line: each.error or "rejected" for line, each in enumerate(readings) if each.error or each.rejected}
    confidences = [each.confidence for each in readings]
    return System(name, evaluation.score, evaluation.summary, confidences, remarks, activations)
