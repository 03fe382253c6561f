"""A training run from start to end, for any kind of recogniser."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crnn.batching.lines import Lines
from crnn.corpora.for_training import empty_training_split
from crnn.corpora.sample import Sample
from crnn.corpora.sources import read_for_training, root_of, source_name
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.evaluation.by_source import scores_by_source
from crnn.evaluation.report.page import write_suspects_page
from crnn.evaluation.scores import Score
from crnn.progress import track
from crnn.recognition.evaluating import Evaluation, evaluate
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.reporting import shown_suspects
from crnn.recognition.suspects import SUSPECTS_NAME, ranked_suspects, write_suspects
from crnn.training import fine_tuning
from crnn.training.config import Budget, TrainConfig
from crnn.training.config_files import require_same_config
from crnn.training.run_folder import RunFolder, is_main_process

if TYPE_CHECKING:
    from pytorch_lightning import Callback
    from pytorch_lightning.loggers import Logger

logger = logging.getLogger(__name__)

_EXAMPLE_COUNT = 5


@dataclass(frozen=True)
class Run:
    """A finished run. On ranks other than 0, `metrics` and `examples` are empty."""

    folder: Path
    metrics: dict[str, Any]  # as in metrics.json
    examples: list[tuple[str, str]]  # reference and transcription of the first held-out lines


def train(
    config: TrainConfig, resume: bool = False, *, callbacks: Sequence["Callback"] = (), loggers: Sequence["Logger"] = ()
) -> Run:
    """Train, then score the best model on the validation and test splits.

    Lightning's `callbacks` and `loggers` work beside crnn's own.
    """
    if config.kind != "crnn" and (callbacks or loggers):
        raise InputError(f"Lightning does not train the kind {config.kind}. Remove callbacks and loggers.")
    if config.out is None:
        raise InputError("The config names no run folder. Make it with load_config, or set `out`.")
    if not is_main_process():
        logging.getLogger("crnn").setLevel(logging.ERROR)
    # Mistakes that can be found without torch are found before its long import.
    folder = RunFolder(Path(config.out).expanduser(), resume)
    Budget.from_trainer_settings(config.trainer)
    if folder.config.is_file():
        require_same_config(config, folder)
    is_fine_tuning = fine_tuning.applies(config, fine_tuning.starting_model(config, folder))
    # The nearest-neighbour baselines tune nothing, and their published figures use all training data.
    corpus = read_for_training(config.data, config.kind in ("crnn", "hmm"), sparing=is_fine_tuning)
    if not corpus.split("train"):
        raise empty_training_split(corpus, config.data, [])
    for root in [root_of(source, config.data) for source in config.data.sources] or [str(config.data.root)]:
        folder.refuse_inside(root)

    with ExitStack() as until_the_end:
        if config.kind == "crnn":
            from crnn.training.network_fitting import fit_network

            device, lines = fit_network(config, corpus, folder, until_the_end, callbacks, loggers)
        else:
            from crnn.training.baseline_fitting import fit_baseline

            device, lines = fit_baseline(config, corpus, folder, until_the_end), None
        if not is_main_process():
            return Run(folder.path, {}, [])

        recognizer = Recognizer.load(folder.model, device)
        start = _starting_recognizer(config, device)
        metrics, examples = {}, []
        for split in ("valid", "test"):
            if samples := corpus.split(split):
                scored = evaluate(recognizer, samples, ReadingOptions(), split)
                metrics[split] = scored.summary
                if corpus.parts:
                    metrics[split]["sources"] = _by_source(samples, scored)
                if start:
                    before = Score.between(scored.references, _readings(start, scored.samples, recognizer))
                    metrics[split]["before"] = {"cer": before.cer, "wer": before.wer}
                examples = list(
                    zip(
                        scored.references[:_EXAMPLE_COUNT],
                        (line.text for line in scored.transcriptions),
                        strict=False,
                    )
                )
        folder.record_metrics(metrics)
        if lines and config.check_labels:
            _record_suspects(recognizer, lines, folder)
    rates = {f"best/{split}_{rate}": metrics[split][rate] for split in metrics for rate in ("cer", "wer")}
    for each in loggers:
        each.log_metrics(rates)
        each.finalize("success")
    return Run(folder.path, metrics, examples)


def _starting_recognizer(config: TrainConfig, device: str) -> Recognizer | None:
    try:
        return None if config.init is None else Recognizer.load(config.init, device)
    except InputError as error:  # it may have gone since the run began
        logger.warning("The errors before training are not measured. %s", error)
        return None


def _readings(start: Recognizer, samples: Sequence[Sample], trained: Recognizer) -> list[str]:
    """By best path and in the same text form as the trained model's, so that the two compare."""
    results = start.results(samples, ReadingOptions(decoder="best_path"))
    results = track(results, "Reading with the starting model", len(samples))
    return [trained.model.header.text.apply(result.transcription.text) for result in results]


def _by_source(samples: Sequence[Sample], scored: Evaluation) -> dict[str, dict[str, float]]:
    texts = (line.text for line in scored.transcriptions)
    scores = scores_by_source(zip((line.id for line in samples), scored.references, texts, strict=True))
    counts = Counter(source_name(line.id) for line in samples)
    return {name: {"cer": score.cer, "wer": score.wer, "lines": counts[name]} for name, score in scores.items()}


def _record_suspects(recognizer: Recognizer, lines: Lines, folder: RunFolder) -> None:
    checked = track(lines.train, "Checking the transcriptions")
    suspects = ranked_suspects(recognizer, ((lines.samples[at].id, lines.texts[at], lines.cache[at]) for at in checked))
    write_suspects(folder.path / SUSPECTS_NAME, suspects)
    page = (folder.path / SUSPECTS_NAME).with_suffix(".html")
    write_suspects_page(page, str(folder.path), shown_suspects(suspects, lines.samples))
    logger.info("%s shows the training lines whose texts are most likely wrong.", page)
