"""The folder that a run writes to, which no other run may overwrite."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from crnn.corpora.sample import SPLITS, Corpus, Problem
from crnn.errors import InputError
from crnn.formats.atomic import PARTIAL_SUFFIX, write_atomically
from crnn.formats.models.model_file import MODEL_NAME
from crnn.formats.new_files import acquired_lock
from crnn.formats.tables.id_rows import printable_id
from crnn.formats.tables.spreadsheet_cells import as_cell

CONFIG_NAME = "config.yaml"
METRICS_NAME = "metrics.json"


def unused_run_path(name: str) -> Path:
    paths = (Path("runs", name if number == 1 else f"{name}-{number}") for number in count(1))
    return next(path for path in paths if not path.exists())


class RunFolder:
    def __init__(self, path: Path, resume: bool) -> None:
        """Checks that the folder may be used, and writes nothing."""
        self.path = path
        self.config = path / CONFIG_NAME
        self.model = path / MODEL_NAME
        self.metrics = path / METRICS_NAME
        self.last_checkpoint = path / "checkpoints" / "last.ckpt"
        self.best_checkpoint = path / "checkpoints" / "best.ckpt"
        self._resume = resume
        self._refuse_if_taken()

    def _refuse_if_taken(self) -> None:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file. Give --out a new folder.")
        is_run = self.config.is_file()
        holds_files = self.path.is_dir() and any(not item.name.startswith(".") for item in self.path.iterdir())
        if holds_files and not (self._resume and is_run):
            remedy = "Continue it with --resume, or choose" if is_run else "Choose"
            what = "a run" if is_run else "files"
            raise InputError(f"{self.path} already holds {what} and will not be overwritten. {remedy} another --out.")

    def refuse_inside(self, data_root: str) -> None:
        """The run's pictures and lists would be taken for data the next time."""
        root = Path(data_root).expanduser()
        if root.is_dir() and self.path.resolve().is_relative_to(root.resolve()):
            raise InputError(f"The run folder {self.path} would lie inside the data, {root}. Give --out another place.")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold the folder against other processes while the block runs."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {self.path}: {error.strerror}. Give --out another place.") from None
        if_taken = f"Another process is training in {self.path}. Stop it or choose another --out."
        lock = acquired_lock(self.path / ".lock", if_taken, wait_s=2)
        try:
            if self.config.is_file():  # of another run that has started meanwhile
                self._refuse_if_taken()
            for leftover in self.path.rglob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def record_start(self, config_yaml: str, corpus: Corpus) -> None:
        """The config comes first: it marks the folder as a run that --resume may take up."""
        write_atomically(self.config, config_yaml)
        for split in SPLITS:
            if samples := corpus.split(split):
                write_atomically(self.path / "splits" / f"{split}.txt", "".join(f"{line.id}\n" for line in samples))

    def record_skipped(self, problems: list[Problem]) -> None:
        if problems:
            rows = (
                f"{as_cell(printable_id(problem.id))}\t{as_cell(printable_id(problem.reason))}\n"
                for problem in problems
            )
            write_atomically(self.path / "skipped.tsv", "".join(rows))

    def record_metrics(self, metrics: dict[str, Any]) -> None:
        write_atomically(self.metrics, json.dumps(metrics, indent=2, ensure_ascii=False) + "\n")


def is_main_process() -> bool:
    """Rank 0 of torchrun, of Lightning's own launcher or of srun; or the only process."""
    if "RANK" in os.environ or "LOCAL_RANK" not in os.environ:
        return os.environ.get("RANK", os.environ.get("SLURM_PROCID", "0")) == "0"
    return os.environ["LOCAL_RANK"] == "0" and os.environ.get("NODE_RANK", "0") == "0"
