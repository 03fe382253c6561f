"""What the experiments share: the row that they report, and a way to train and score a config."""

import json
import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnn import InputError, Recognizer
from crnn.corpora.splits.provenance import read_corpus_for, select_split
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import Score
from crnn.recognition.analysis.evaluating import Evaluation, evaluate
from crnn.training import load_config, train
from crnn.training.loop.checkpoints import Checkpoint
from crnn.training.loop.run_folder import RunFolder
from scripts.measuring import head, row

IAM = "iam"
IAM_SAMPLE = f"{IAM}/splits/sample"
WASHINGTON = "washingtondb-v1.0"
WASHINGTON_FOLDS = ("cv1", "cv2", "cv3", "cv4")
WASHINGTON_GTP = "washington-gtp"


@dataclass(frozen=True)
class Row:
    """One line of the table. Figures are text, so that a row can hold a rate, a count or a p-value."""

    data: str
    system: str
    ours: str
    thesis: str = ""
    target: str = ""
    met: bool | None = None  # None without a target
    note: str = ""


@dataclass(frozen=True)
class Trained:
    folder: Path
    metrics: dict[str, Any]  # as in metrics.json
    seconds: float  # for training and scoring, with the training before any interruption


@dataclass(frozen=True)
class Bench:
    data: Path  # holds a folder for each corpus
    work: Path

    @classmethod
    def open(cls, data: Path, work: Path) -> "Bench":
        """Also turns the training log on."""
        if not data.is_dir():
            raise InputError(f"{data} is not a folder")
        work.mkdir(parents=True, exist_ok=True)
        logging.basicConfig(format="%(message)s")
        logging.getLogger("crnn").setLevel(logging.INFO)
        return cls(data.resolve(), work.resolve())

    def train(self, name: str, config: str | None, root: str, overrides: Mapping[str, Any] | None = None) -> Trained:
        """Train and score `config` on `root` below the data folder. A finished run of this `name` is reused."""
        folder = self.work / name
        settings = load_config(config, {"data.root": self.data / root, "out": folder, **(overrides or {})})
        record = self.work / f"{name}.json"
        if record.is_file() and (folder / "metrics.json").is_file():
            stored = json.loads(record.read_text(encoding="utf-8"))
            if stored["config"] == repr(settings):
                return Trained(folder, stored["metrics"], stored["seconds"])
        last = RunFolder(folder, resume=True).last_checkpoint
        earlier_s = Checkpoint.load(last).state.elapsed_s if last.exists() else 0.0
        start = time.perf_counter()
        run = train(settings, resume=True)
        seconds = earlier_s + time.perf_counter() - start
        record.write_text(
            json.dumps({"config": repr(settings), "metrics": run.metrics, "seconds": seconds}), encoding="utf-8"
        )
        return Trained(folder, run.metrics, seconds)

    def evaluate(
        self, model: Path, root: str, split: str = "test", options: ReadingOptions | None = None
    ) -> Evaluation:
        """Any model's transcriptions of a split, with the fold and level that it was trained with."""
        recognizer = Recognizer.load(model)
        corpus = read_corpus_for(recognizer.model, str(self.data / root), {})
        return evaluate(recognizer, select_split(corpus, split), options or ReadingOptions(), split)


def percent(share: float) -> str:
    return f"{100 * share:.2f} %"


def with_interval(score: Score) -> str:
    """The CER and its 95 % interval."""
    low, high = score.cer_interval
    return f"{percent(score.cer)} ({100 * low:.2f} to {100 * high:.2f})"


def rate_row(data: str, system: str, score: Score, at_most: float | None = None, thesis: str = "") -> Row:
    target, met = (f"at most {at_most} %", 100 * score.cer <= at_most) if at_most else ("", None)
    return Row(data, system, with_interval(score), thesis, target, met, f"WER {percent(score.wer)}")


def print_table(rows: list[Row]) -> None:
    head("Data", "System", "Ours", "Published", "Target", "Note")
    for each in rows:
        verdict = "" if each.met is None else ": met" if each.met else ": MISSED"
        row(each.data, each.system, each.ours, each.thesis, each.target + verdict, each.note)
