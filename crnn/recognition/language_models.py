"""Giving a network a language model: its text, its tuning and its place in the model file."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from crnn.batching.loading import load_lines
from crnn.corpora.detection import report_problems
from crnn.corpora.provenance import label_digest, trained_on
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.decoding.decoder import Decoder, DecoderSettings
from crnn.decoding.ngram import NgramModel
from crnn.decoding.tuning import nats_per_character, tune
from crnn.errors import InputError
from crnn.evaluation.rates import count_errors
from crnn.formats.model_file import Header, ModelFile
from crnn.formats.records import plain
from crnn.formats.text_files import read_text
from crnn.imaging.lines import PreparedLine
from crnn.progress import track
from crnn.recognition.ctc import LM_PART
from crnn.recognition.networks import Network, frame_log_probs
from crnn.recognition.transcription import line_text
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual

logger = logging.getLogger(__name__)

_TUNING_CHARACTERS = 25_000  # two numbers need no more, and each trial decodes them all
_DISTINCTIVE_WORDS = 3  # a shorter row equals a held-out line by chance


@dataclass(frozen=True)
class Tuning:
    settings: DecoderSettings
    lines: int
    perplexity: float  # per character
    best_path_cer: float
    cer: float
    unreadable: int


def training_texts(corpus: Corpus, files: Sequence[Path], header: Header) -> list[str]:
    """The training split and the rows of `files`, as the network writes them."""
    texts = [header.text.apply(sample.text or "") for sample in corpus.split("train")]
    held_out = {header.text.apply(sample.text or "") for sample in corpus.samples if sample.split in ("valid", "test")}
    held_out = {text for text in held_out if len(text.split()) >= _DISTINCTIVE_WORDS}
    for path in files:
        texts += _extra_texts(path, held_out, header)
    return [to_visual(text) for text in texts if text]


def _extra_texts(path: Path, held_out: set[str], header: Header) -> list[str]:
    rows = [text for row in read_text(path).split("\n") if (text := header.text.apply(row))]
    if not rows:
        raise InputError(f"{path} holds no text. Give a plain text file, or leave out --text.")
    texts = [text for text in rows if text not in held_out]
    if leaked := len(rows) - len(texts):
        logger.warning("%s: %d rows are validation or test lines, and are left out.", path, leaked)
    if " " not in header.alphabet or header.provenance.get("data", {}).get("level") == "words":
        texts = [word for text in texts for word in text.split()]

    joined = "".join(texts)
    unknown = Counter(joined.translate(dict.fromkeys(map(ord, header.alphabet))))
    if unknown:
        commonest = "".join(character for character, _ in unknown.most_common(20))
        cause = f"{path}: {unknown.total():,} of {len(joined):,} characters are not in the model's alphabet"
        if 2 * unknown.total() > len(joined):
            raise InputError(f"{cause}, such as {commonest!r}. Give plain text in the model's script.")
        logger.warning("%s and count as unknown, most often %r.", cause, commonest)
    return texts


def tuned(lm: NgramModel, network: Network, model: ModelFile, valid: Sequence[Sample], beam_width: int) -> Tuning:
    """The settings with the fewest character errors on `valid`, or on an even sample of it."""
    header, alphabet = model.header, Alphabet(model.header.alphabet)
    labelled = [sample for sample in valid if sample.text is not None]
    characters = sum(len(sample.text or "") for sample in labelled)
    samples = labelled[:: 1 + characters // _TUNING_CHARACTERS]
    known = trained_on(model)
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
    outputs = frame_log_probs(network, [pixels for _, pixels in lines])

    def cer_with(settings: DecoderSettings) -> float:
        decoder = Decoder(alphabet, settings, lm)
        texts = (line_text(alphabet.decode(decoder.decode(each)[0].labels), header.text) for each in outputs)
        return count_errors(zip(references, texts, strict=True)).cer

    entropy = nats_per_character(lm, [to_visual(reference) for reference in references])
    settings, cer = tune(cer_with, entropy, beam_width)
    return Tuning(settings, len(lines), float(np.exp(entropy)), cer_with(DecoderSettings()), cer, len(problems))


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
