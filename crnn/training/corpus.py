"""The corpus as training sees it: split, and with what is left out accounted for."""

import logging

from crnn.corpora.detection import read_corpus, report, report_problems
from crnn.corpora.sample import Corpus, Problem
from crnn.corpora.splits import with_training_splits
from crnn.errors import InputError
from crnn.training.config import TrainConfig

logger = logging.getLogger(__name__)


def training_corpus(config: TrainConfig) -> Corpus:
    # The nearest-neighbour baselines tune nothing, and their published figures use all training data.
    needs_valid = config.kind in ("crnn", "hmm")
    corpus = with_training_splits(read_corpus(config.data), config.data.split_seed, needs_valid)
    corpus.problems += [
        Problem(line.id, "has no transcription", failed=False) for line in corpus.samples if line.text is None
    ]
    corpus.samples = [line for line in corpus.samples if line.text is not None]
    report(corpus)
    if not corpus.split("train"):
        raise empty_training_split(corpus, config, [])
    return corpus


def report_skipped(skipped: list[Problem]) -> None:
    report_problems(skipped)
    if skipped:
        logger.warning("Skipped %d training lines; skipped.tsv in the run folder lists them.", len(skipped))


def empty_training_split(corpus: Corpus, config: TrainConfig, skipped: list[Problem]) -> InputError:
    if skipped:
        cause = f"all {len(skipped):,} were skipped, for example {skipped[0].id}: {skipped[0].reason}"
        if "does not exist" in skipped[0].reason:
            cause += ". Unpack the images there, or give --data.splits lists of the lines that you have"
    elif corpus.samples:
        cause = "every transcribed line is in the validation or test split. Check the split lists or folders"
    else:
        cause = f"it was read as {corpus.layout} and no line has a transcription. `crnn inspect` shows what was found"
        if corpus.layout == "images":
            cause += ". If the folders are named by their images' text, give --data.folder_labels true"
    return InputError(f"{config.data.root} has no usable training lines: {cause}.")
