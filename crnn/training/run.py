"""A training run from start to end, for any kind of model."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnn.corpora.for_training import empty_training_split
from crnn.corpora.pages.true_pages import read_page_corpus
from crnn.corpora.sample import Corpus
from crnn.corpora.sources import read_for_training, root_of
from crnn.errors import InputError
from crnn.evaluation.summary import RATE_NAMES
from crnn.formats.models.model_file import FINDER_KIND, ModelFile
from crnn.layout.finder import LineFinder
from crnn.recognition.recognizer import Recognizer
from crnn.training.lines import fine_tuning
from crnn.training.lines.own_parts import require_named_network, with_own_parts
from crnn.training.loop.run_folder import RunFolder, is_main_process
from crnn.training.results import finder_metrics, recognizer_metrics, record_suspects, retain_characters
from crnn.training.settings.config import BASELINE_KINDS, Budget, TrainConfig
from crnn.training.settings.config_files import require_same_config, with_batches_as_begun

if TYPE_CHECKING:
    from albumentations import BaseCompose, BasicTransform
    from pytorch_lightning import Callback
    from pytorch_lightning.loggers import Logger

    from crnn.models.own_networks import NetworkClass


@dataclass(frozen=True)
class Run:
    """A finished run. On ranks other than 0, `metrics` and `examples` are empty."""

    folder: Path
    metrics: dict[str, Any]  # as in metrics.json
    examples: list[tuple[str, str]]  # reference and transcription of the first held-out lines
    is_of_pages: bool = False  # whether its lines were cut from pages


def train(
    config: TrainConfig,
    resume: bool = False,
    *,
    callbacks: Sequence["Callback"] = (),
    loggers: Sequence["Logger"] = (),
    network: "NetworkClass | str | None" = None,
    augmentation: "BasicTransform | BaseCompose | None" = None,
) -> Run:
    """Train, then score the best model on the validation and test splits.

    Lightning's `callbacks` and `loggers` work beside crnn's own. `network` is a class of your own, which takes the
    place of `model.network`, and `augmentation` any albumentations transform.
    """
    if config.kind in BASELINE_KINDS and (callbacks or loggers):
        raise InputError(f"Lightning does not train the kind {config.kind}. Remove callbacks and loggers.")
    if config.out is None:
        raise InputError("The config names no run folder. Make it with load_config, or set `out`.")
    if not is_main_process():
        logging.getLogger("crnn").setLevel(logging.ERROR)
    # Mistakes that can be found without torch are found before its long import.
    folder = RunFolder(Path(config.out).expanduser(), resume)
    Budget.from_trainer_settings(config.trainer)
    config, network = with_own_parts(config, network, augmentation)
    start = fine_tuning.starting_model(config, folder)
    require_named_network(config, folder, start)
    if folder.config.is_file():
        config = with_batches_as_begun(config, folder)
        require_same_config(config, folder)
    corpus = _labelled(config, start)
    roots = [root_of(source, config.data) for source in config.data.sources] or [config.data.root or ""]
    for root in filter(None, (*roots, config.data.unlabelled)):
        folder.refuse_inside(root)

    with ExitStack() as until_the_end:
        lines = None
        if config.kind in BASELINE_KINDS:
            from crnn.training.baseline_fitting import fit_baseline

            device = fit_baseline(config, corpus, folder, until_the_end)
        elif config.kind == FINDER_KIND:
            from crnn.training.finder.finder_task import FinderTask
            from crnn.training.loop.fitting import fit_network

            device, _ = fit_network(FinderTask, config, corpus, folder, until_the_end, callbacks, loggers)
        else:
            from crnn.training.lines.line_task import LineTask
            from crnn.training.loop.fitting import fit_network
            from crnn.training.unlabelled.task import UnlabelledTask

            kind: Any = LineTask if config.data.unlabelled is None else partial(UnlabelledTask, folder=folder)
            new_task = partial(kind, network=network, transform=augmentation)
            device, task = fit_network(new_task, config, corpus, folder, until_the_end, callbacks, loggers)
            lines = task.data.lines
            if is_main_process() and fine_tuning.applies(config, start) and not lines.unlabelled:
                retain_characters(str(config.init), lines, folder, device)
        if not is_main_process():
            return Run(folder.path, {}, [])

        examples: list[tuple[str, str]] = []
        if config.kind == FINDER_KIND:
            metrics = finder_metrics(LineFinder.load(folder.model, device), corpus, config.init, device)
            folder.record_metrics(metrics)
        else:
            recognizer = Recognizer.load(folder.model, device, network)
            metrics, examples = recognizer_metrics(recognizer, corpus, config.init, device, network)
            folder.record_metrics(metrics)
            if lines and lines.train and config.check_labels:
                record_suspects(recognizer, lines, folder)
    rates = {f"best/{split}_{name}": own[name] for split, own in metrics.items() for name in RATE_NAMES if name in own}
    if config.kind not in BASELINE_KINDS:
        from crnn.training.loop.monitor import record_results

        record_results(folder.path, rates)
    for each in loggers:
        each.log_metrics(rates)
        each.finalize("success")
    is_of_pages = any(sample.page for sample in (lines or corpus).samples)
    return Run(folder.path, metrics, examples, is_of_pages)


def _labelled(config: TrainConfig, start: ModelFile | None) -> Corpus:
    data = config.data
    if data.unlabelled is not None and data.root is None and not data.sources:
        return Corpus("unlabelled", [])
    if config.kind == FINDER_KIND:
        corpus = read_for_training(data, sparing=start is not None, reader=read_page_corpus)
    else:
        # The nearest-neighbour baselines tune nothing, and their published figures use all training data.
        corpus = read_for_training(data, config.kind in ("crnn", "hmm"), fine_tuning.applies(config, start))
    if not corpus.split("train") and not (data.unlabelled is not None and corpus.samples):
        raise empty_training_split(corpus, data, [])
    return corpus
