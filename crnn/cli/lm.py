"""Add a character n-gram model to a network: estimated from the training split, tuned on the validation split.

Without DATA it is estimated from --text alone, and gets the usual weight.
"""

import argparse
import logging
from collections.abc import Sequence
from pathlib import Path

from crnn.cli.options.arguments import Parser, data_options
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError

logger = logging.getLogger(__name__)

_DEFAULT_ORDER = 6
_MAX_ORDER = 20


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = Parser("lm", __doc__)
    parser.add_model()
    add = parser.add_argument
    add("data", nargs="?", metavar="DATA", help="transcribed lines, usually those that the model was trained on")
    add("--out", type=Path, required=True, metavar="MODEL2", help="the new model file")
    add("--text", type=Path, action="append", default=[], metavar="FILE", help="more text to learn from; repeatable")
    add("--order", type=int, metavar="N", help=f"characters in an n-gram (default: {_DEFAULT_ORDER})")
    add("--arpa", type=Path, metavar="FILE", help="take this character model instead of estimating one")
    add("--write_arpa", type=Path, metavar="FILE", help="also write the language model as ARPA")
    add("--beam_width", type=int, default=16, metavar="N", help="to tune with and to store (default: 16)")
    parser.add_device()
    parser.add_data_options()
    parsed = parser.parse(arguments)

    if parsed.arpa and (parsed.text or parsed.order is not None):
        parser.error("--arpa gives a finished model, so leave out --text and --order")
    if parsed.data is None and not parsed.text:
        parser.error("give DATA, or a file of text with --text")
    if parsed.order is None:
        parsed.order = _DEFAULT_ORDER
    if not 1 <= parsed.order <= _MAX_ORDER:
        parser.error(f"--order must be from 1 to {_MAX_ORDER}, not {parsed.order}")
    if parsed.out.suffix in (".onnx", ".ckpt"):
        parser.error(f"--out names a safetensors file, so {parsed.out} must not end in {parsed.out.suffix}")
    if parsed.write_arpa and parsed.write_arpa.resolve() == parsed.out.resolve():
        parser.error("--out and --write_arpa need different files")
    ReadingOptions(beam_width=parsed.beam_width)
    return parsed


def main(arguments: Sequence[str]) -> int:
    parsed = _parse(arguments)

    from crnn.corpora.detection import report
    from crnn.corpora.sample import Corpus
    from crnn.corpora.splits.dividing import with_training_splits
    from crnn.corpora.splits.provenance import read_corpus_for
    from crnn.decoding.arpa import read_arpa, write_arpa
    from crnn.decoding.kneser_ney import estimate
    from crnn.decoding.lm_text import as_lines, training_texts
    from crnn.formats.new_files import claimed, refuse_unusable, write_new
    from crnn.recognition.engines.ctc import CtcReader
    from crnn.recognition.language_models import tuned, untuned, with_language_model
    from crnn.recognition.recognizer import Recognizer

    for path in filter(None, (parsed.out, parsed.write_arpa)):
        refuse_unusable(path)
    recognizer = Recognizer.load(parsed.model, parsed.device, parsed.network)
    model, reader = recognizer.model, recognizer.engine
    if not isinstance(reader, CtcReader):
        raise InputError(f"{parsed.model} is of the kind {model.header.kind}, and `crnn lm` is for networks only.")
    if not model.part("network"):
        raise InputError(f"{parsed.model} is an export. Run `crnn lm` on the model that it came from, and export that.")
    given = data_options(parsed)
    seed = {**model.header.provenance.get("data", {}), **given}.get("split_seed", 0)
    corpus = (
        Corpus("text", [])
        if parsed.data is None
        else with_training_splits(read_corpus_for(model, parsed.data, given), seed)
    )
    report(corpus)

    if parsed.arpa:
        lm, learned_from = read_arpa(parsed.arpa, reader.alphabet), []
    else:
        of_words = reader.reads_words(given.get("level"))
        texts = training_texts(corpus, parsed.text, model.header, of_words)
        texts = as_lines(texts) if parsed.data is None and not of_words else texts
        learned_from = corpus.split("train")
        if not texts:
            raise InputError(f"{parsed.data} has no transcribed training lines. Give some, or a file with --text.")
        logger.info("Estimating from %s characters in %s lines.", f"{sum(map(len, texts)):,}", f"{len(texts):,}")
        lm = estimate(texts, reader.alphabet, parsed.order)
    if parsed.data is None:
        tuning, settings = None, untuned(texts, reader.alphabet, parsed.order, parsed.beam_width)
    else:
        logger.info("Tuning the weight and the insertion bonus on the validation split.")
        tuning = tuned(lm, recognizer, corpus.split("valid"), parsed.beam_width)
        settings = tuning.settings
    write_new(parsed.out, with_language_model(model, lm, settings, learned_from).to_bytes())
    if parsed.write_arpa:
        with claimed(parsed.write_arpa):
            write_arpa(lm, parsed.write_arpa)

    if tuning and (tuning.cer >= tuning.best_path_cer or not settings.lm_weight):
        logger.warning("The language model does not lower the error rate on these validation lines.")
    perplexity = f", perplexity {tuning.perplexity:.2f} per character" if tuning else ""
    print(f"Order {lm.order}, {len(lm.keys) - 1:,} n-grams{perplexity}")
    print(f"Weight {settings.lm_weight}, insertion bonus {settings.insertion_bonus}, beam {settings.beam_width}")
    if tuning:
        print(f"Validation CER {tuning.best_path_cer:.2%} -> {tuning.cer:.2%} ({tuning.lines:,} lines)")
    else:
        print("Without transcribed lines as DATA, the weight is not tuned and the gain is not measured.")
    print(f"Wrote {parsed.out}")
    return int(bool(tuning and tuning.unreadable) or any(problem.failed for problem in corpus.problems))
