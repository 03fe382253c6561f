"""Giving a network a language model: its tuning and its place in the model file."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crnn.batching.loading import load_lines
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Problem, Sample
from crnn.corpora.splits.provenance import label_digest, trained_on
from crnn.decoding.decoder import WITH_LANGUAGE, Decoder, DecoderSettings
from crnn.decoding.kneser_ney import estimate
from crnn.decoding.ngram import NgramModel
from crnn.decoding.tuning import nats_per_character, tune
from crnn.errors import InputError
from crnn.evaluation.scores import Score
from crnn.formats.models.model_file import Header, ModelFile
from crnn.formats.records import plain
from crnn.imaging.lines import PreparedLine
from crnn.progress import track
from crnn.recognition.engines.ctc import LM_PART
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import line_text
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual

logger = logging.getLogger(__name__)

_TUNING_CHARACTERS = 25_000  # two numbers need no more, and each trial decodes them all
_ENTROPY_CHARACTERS = 500_000


@dataclass(frozen=True)
class Tuning:
    settings: DecoderSettings
    lines: int
    perplexity: float  # per character
    best_path_cer: float
    cer: float
    unreadable: int


def tuned(lm: NgramModel, recognizer: Recognizer, valid: Sequence[Sample], beam_width: int) -> Tuning:
    """The settings with the fewest character errors on `valid`, or on an even sample of it."""
    header, alphabet = recognizer.model.header, recognizer.ctc.alphabet
    labelled = [sample for sample in valid if sample.text is not None]
    characters = sum(len(sample.text or "") for sample in labelled)
    samples = labelled[:: 1 + characters // _TUNING_CHARACTERS]
    known = trained_on(recognizer.model)
    if seen := sum(label_digest(sample) in known for sample in samples):
        logger.warning("The network was trained on %d validation lines, so the tuned weight may be too low.", seen)

    problems: list[Problem] = []
    lines = list(_readable(samples, header, problems))
    report_problems(problems)
    if not lines:
        raise InputError(
            "There is no readable, transcribed validation line to tune the language model on. "
            "Give more lines, or name some in valid.txt with --data.splits."
        )
    references = [reference for reference, _ in lines]
    outputs = recognizer.frames([pixels for _, pixels in lines])

    def cer_with(settings: DecoderSettings) -> float:
        decoder = Decoder(alphabet, settings, lm)
        texts = (line_text(alphabet.decode(decoder.decode(each)[0].labels), header.text) for each in outputs)
        return Score.between(references, texts).cer

    entropy = nats_per_character(lm, [to_visual(reference) for reference in references])
    settings, cer = tune(cer_with, entropy, beam_width)
    return Tuning(settings, len(lines), float(np.exp(entropy)), cer_with(DecoderSettings()), cer, len(problems))


def untuned(texts: Sequence[str], alphabet: Alphabet, order: int, beam_width: int) -> DecoderSettings:
    """The bundled languages' weight, and a bonus at which a character of new text costs nothing on average."""
    sample = texts[:: 1 + sum(map(len, texts)) // _ENTROPY_CHARACTERS]
    known = max(1, len(sample) * 9 // 10)
    entropy = nats_per_character(estimate(sample[:known], alphabet, order), sample[known:] or sample)
    weight = WITH_LANGUAGE.lm_weight
    return DecoderSettings("beam", beam_width, weight, round(weight * entropy, 2))


def _readable(samples: Sequence[Sample], header: Header, problems: list[Problem]) -> Iterator[tuple[str, np.ndarray]]:
    lines = track(load_lines(samples, header.preprocessing), "Reading", len(samples))
    for sample, line in zip(samples, lines, strict=True):
        if isinstance(line, Problem):
            problems.append(line)
        elif isinstance(line, PreparedLine) and not header.preprocessing.is_blank(line):
            yield header.text.apply(sample.text or ""), line.pixels


def with_language_model(
    model: ModelFile, lm: NgramModel, settings: DecoderSettings, learned_from: Sequence[Sample]
) -> ModelFile:
    """The lines that `lm` has `learned_from` join the training lines, so that `evaluate` warns about them."""
    digests = np.array(sorted(trained_on(model).union(map(label_digest, learned_from))), dtype=np.int64)
    model = model.with_part("provenance", {**model.part("provenance"), "trained_on": digests})
    return replace(model, header=replace(model.header, decoder=plain(settings))).with_part(LM_PART, lm.to_tensors())
