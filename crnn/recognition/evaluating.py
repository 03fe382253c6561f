"""Scoring a recogniser on transcribed lines."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from crnn.corpora.provenance import content_digest, label_digest, trained_on
from crnn.corpora.sample import Sample
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.evaluation.rates import count_errors
from crnn.progress import track
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Transcription
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Evaluation:
    samples: list[Sample]
    references: list[str]  # normalised as the model's training text was
    transcriptions: list[Transcription]
    summary: dict[str, Any]  # what `evaluate --json` prints and metrics.json stores


def evaluate(recognizer: Recognizer, samples: Sequence[Sample], options: ReadingOptions, split: str) -> Evaluation:
    """Every transcribed line counts: one that cannot be read is all deletions."""
    labelled = [sample for sample in samples if sample.text is not None]
    if not labelled:
        raise InputError("None of these lines has a transcription to score against. `crnn predict` reads them.")
    if len(labelled) < len(samples):
        logger.warning("%d lines have no transcription and are not scored.", len(samples) - len(labelled))
    header = recognizer.model.header
    known = trained_on(recognizer.model)
    transcriptions, seen = [], 0
    for result in track(recognizer.results(labelled, options), "Reading", len(labelled)):
        transcriptions.append(result.transcription)
        seen += label_digest(result.sample) in known or (
            result.line is not None and content_digest(result.line) in known
        )
    if seen:
        logger.warning("The model was trained on %d of these %d lines, so the score flatters it.", seen, len(labelled))

    references = [header.text.apply(sample.text or "") for sample in labelled]
    unseen = Alphabet(header.alphabet).missing_from(map(to_visual, references))
    if unseen:
        logger.warning("Characters unseen in training count as errors (%s): %s", split, " ".join(map(repr, unseen)))
    counts = count_errors(zip(references, (line.text for line in transcriptions), strict=True))
    summary = {
        "cer": counts.cer,
        "wer": counts.wer,
        "lines": counts.lines,
        "characters": counts.characters,
        "words": counts.words,
        "split": split,
        "unreadable": [line.id for line in transcriptions if line.error],
        "unseen_characters": unseen,
        "lines_seen_in_training": seen,
    }
    return Evaluation(labelled, references, transcriptions, summary)
