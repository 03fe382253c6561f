"""The corpus as training sees it: split, and with what is left out accounted for."""

import logging
from dataclasses import replace

from crnn.corpora.detection import report, report_problems
from crnn.corpora.sample import Corpus, DataOptions, Problem
from crnn.corpora.splits.dividing import with_training_splits
from crnn.errors import InputError

logger = logging.getLogger(__name__)


def for_training(corpus: Corpus, options: DataOptions, needs_valid: bool = True) -> Corpus:
    """The transcribed lines in their splits. Tells the user what the reader noticed."""
    corpus = with_training_splits(corpus, options.split_seed, needs_valid)
    untranscribed = [
        Problem(line.id, "has no transcription", failed=False)
        for line in corpus.samples
        if line.text is None and not (line.on_page and line.on_page[0].page.lines[line.on_page[1]].standing != "given")
    ]
    samples = [line for line in corpus.samples if line.text is not None]
    corpus = replace(corpus, samples=samples, problems=corpus.problems + untranscribed)
    report(corpus)
    return corpus


def report_skipped(skipped: list[Problem]) -> None:
    report_problems(skipped)
    if skipped:
        logger.warning("Skipped %d training lines; a run lists them in skipped.tsv.", len(skipped))


def empty_training_split(corpus: Corpus, options: DataOptions, skipped: list[Problem]) -> InputError:
    if skipped:
        cause = f"all {len(skipped):,} were skipped, for example {skipped[0].id}: {skipped[0].reason}"
        if "does not exist" in skipped[0].reason:
            cause += ". Unpack the images there, or give --data.splits lists of the lines that you have"
    elif corpus.samples:
        cause = "every transcribed line is in the validation or test split. Check the split lists or folders"
        if "in the name" in corpus.split_origin:
            cause = (
                f"its split is {corpus.split_origin}, so every line is held out. To train on a table, give it a "
                "name without `test` or `valid`, such as labels.txt"
            )
    else:
        cause = f"it was read as {corpus.layout} and no line has a transcription. `crnn inspect` shows what was found"
        if corpus.layout == "images":
            cause += ". If the folders are named by their images' text, give --data.folder_labels true"
    return InputError(f"{options.root or 'The data'} has no usable training lines: {cause}.")
