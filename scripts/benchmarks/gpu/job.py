"""What every part of the benchmark is given, and what it gives back."""

import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import torch

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.training import load_config
from crnn.training.settings.config import TrainConfig

NETWORKS = ("compact", "puigcerver", "wigington")
_FEW_LINES = {"train": 4, "valid": 2, "test": 2}


@dataclass(frozen=True)
class Row:
    name: str
    figures: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None


@dataclass(frozen=True)
class Job:
    washington: Path
    work: Path
    device: torch.device
    ends_at: float  # by time.time(), which all processes share

    @property
    def is_small(self) -> bool:
        return self.device.type == "cpu"

    @property
    def seconds_left(self) -> float:
        return self.ends_at - time.time()

    @property
    def trained(self) -> Path:
        """The run that `learning` leaves for `reading`."""
        return self.work / "learned"

    def lines(self, split: str) -> list[Sample]:
        """Of cv1; on a CPU only a few of the shortest."""
        lines = read_corpus(DataOptions(str(self.washington))).split(split)
        return sorted(lines, key=lambda line: len(line.text or ""))[: _FEW_LINES[split]] if self.is_small else lines

    def split_lists(self, name: str, counts: dict[str, int]) -> Path:
        folder = self.work / f"{name}-splits"
        folder.mkdir(exist_ok=True)
        for split, count in counts.items():
            ids = "".join(f"{line.id}\n" for line in self.lines(split)[:count])
            (folder / f"{split}.txt").write_text(ids, encoding="utf-8")
        return folder

    def settings(self, name: str, preset: str, recipe: str = "fast") -> dict[str, Any]:
        """Of a run on cv1 with the recipe's defaults."""
        settings = {"model.preset": preset, "recipe": recipe, "data.root": self.washington, "out": self.work / name}
        settings |= {"trainer.accelerator": self.device.type, "trainer.devices": 1, "check_labels": False}
        if self.is_small:
            settings |= {"data.splits": self.split_lists(name, _FEW_LINES), "batch.size": 1}
            settings |= {"batch.scale": 2} if recipe == "fast" else {}
        return settings

    def config(
        self, name: str, preset: str, recipe: str = "fast", changes: dict[str, Any] | None = None
    ) -> TrainConfig:
        return load_config(None, self.settings(name, preset, recipe) | (changes or {}))

    def clock(self) -> float:
        """Once the device has done all that it was given."""
        if self.device.type == "cuda":
            torch.cuda.synchronize()
        return time.perf_counter()
