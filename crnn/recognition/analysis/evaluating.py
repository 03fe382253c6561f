"""Scoring a recogniser on transcribed lines."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from crnn.corpora.sample import Sample
from crnn.corpora.splits.provenance import content_digest, label_digest, trained_on
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation.conventions import Scoring
from crnn.evaluation.references import transcribed
from crnn.evaluation.scores import Score, score
from crnn.evaluation.summary import conditions
from crnn.formats.models.model_file import ModelFile
from crnn.progress import track
from crnn.recognition.transcription import Result, Transcription
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual

logger = logging.getLogger(__name__)

_REPORTED_RANKS = (1, 2, 3, 5, 10, 20, 50, 100)


class Reader(Protocol):
    """What is needed of a `Recognizer`."""

    model: ModelFile

    @property
    def library(self) -> str: ...
    def results(self, samples: Iterable[Sample], options: ReadingOptions) -> Iterator[Result]: ...
    def decoder_settings(self, options: ReadingOptions) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Evaluation:
    samples: list[Sample]
    references: list[str]  # normalised as the model's training text was
    transcriptions: list[Transcription]
    score: Score
    summary: dict[str, Any]  # what `evaluate --json` prints and metrics.json stores


def evaluate(
    recognizer: Reader,
    samples: Sequence[Sample],
    options: ReadingOptions,
    split: str,
    scoring: Scoring | None = None,
) -> Evaluation:
    """Every transcribed line counts: one that cannot be read is all deletions, and a rejected one its best guess."""
    scoring = scoring or Scoring()
    labelled = transcribed(samples)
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
    scored = score(references, (line.text for line in transcriptions), scoring, header.text)
    alphabet = Alphabet.from_texts([header.alphabet, scoring.characters(header.alphabet)])
    unseen = alphabet.missing_from(map(to_visual, scored.references))
    if unseen:
        logger.warning("Characters unseen in training count as errors (%s): %s", split, " ".join(map(repr, unseen)))
    summary = scored.to_dict()
    if options.nbest > 1:
        summary["top_k"] = _top_k(scored, transcriptions, scoring, options.nbest)
    if any(line.rejected for line in transcriptions):
        summary["rejection"] = _rejection(scored, transcriptions)
    summary |= {
        "unreadable": [line.id for line in transcriptions if line.error],
        "unseen_characters": unseen,
        "lines_seen_in_training": seen,
        "decoder": recognizer.decoder_settings(options),
        **conditions(split, scoring, header.text, [recognizer.library]),
    }
    return Evaluation(labelled, references, transcriptions, scored, summary)


def _top_k(scored: Score, transcriptions: list[Transcription], scoring: Scoring, nbest: int) -> dict[str, float]:
    """The share of lines whose reference is among the best k readings."""
    ranks = []
    for reference, line in zip(scored.references, transcriptions, strict=True):
        texts = [scoring.characters(each.text) for each in line.alternatives or (line,)]
        ranks.append(texts.index(reference) if reference in texts else nbest)
    shown = [*(k for k in _REPORTED_RANKS if k < nbest), nbest]
    return {str(k): float(np.mean(np.array(ranks) < k)) for k in shown}


def _rejection(scored: Score, transcriptions: list[Transcription]) -> dict[str, Any]:
    rejected = np.array([line.rejected for line in transcriptions])
    return {
        "lines": int(rejected.sum()),
        "share": float(rejected.mean()),
        "accepted_cer": None if rejected.all() else scored.characters.rate(~rejected),
        "accepted_wer": None if rejected.all() else scored.words.rate(~rejected),
    }
