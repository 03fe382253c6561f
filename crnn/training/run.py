"""A training run from start to end, for any kind of recogniser."""

import logging
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.recognition.evaluating import evaluate
from crnn.recognition.recognizer import Recognizer
from crnn.training.budget import Budget
from crnn.training.config import TrainConfig
from crnn.training.corpus import training_corpus
from crnn.training.resuming import require_same_config
from crnn.training.run_folder import RunFolder, is_main_process

_EXAMPLE_COUNT = 5


@dataclass(frozen=True)
class Run:
    """A finished run. On ranks other than 0, `metrics` and `examples` are empty."""

    folder: Path
    metrics: dict[str, Any]  # as in metrics.json
    examples: list[tuple[str, str]]  # reference and transcription of the first held-out lines


def train(config: TrainConfig, resume: bool = False) -> Run:
    """Train, then score the best model on the validation and test splits."""
    if config.out is None:
        raise InputError("The config names no run folder. Make it with load_config, or set `out`.")
    if not is_main_process():
        logging.getLogger("crnn").setLevel(logging.ERROR)
    # Mistakes that can be found without torch are found before its long import.
    folder = RunFolder(Path(config.out).expanduser(), resume)
    Budget.from_trainer_settings(config.trainer)
    if folder.config.is_file():
        require_same_config(config, folder)
    corpus = training_corpus(config)
    folder.refuse_inside(str(config.data.root))

    with ExitStack() as until_the_end:
        if config.kind == "crnn":
            from crnn.training.network_fitting import fit_network as fit
        else:
            from crnn.training.baseline_fitting import fit_baseline as fit
        device = fit(config, corpus, folder, until_the_end)
        if not is_main_process():
            return Run(folder.path, {}, [])

        recognizer = Recognizer.load(folder.model, device)
        metrics, examples = {}, []
        for split in ("valid", "test"):
            if samples := corpus.split(split):
                scored = evaluate(recognizer, samples, ReadingOptions(), split)
                metrics[split] = scored.summary
                examples = list(
                    zip(
                        scored.references[:_EXAMPLE_COUNT],
                        (line.text for line in scored.transcriptions),
                        strict=False,
                    )
                )
        folder.record_metrics(metrics)
    return Run(folder.path, metrics, examples)
