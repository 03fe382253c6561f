"""Running a bundled model's training, and making the file that ships."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import read_model_file
from crnn.training.settings.config import TrainConfig
from crnn.training.settings.config_files import config_yaml


def train_in_own_process(config: TrainConfig, run: Path) -> None:
    """Lightning starts the second process by repeating the command, so that must be nothing but the training."""
    write_atomically(path := run.with_suffix(".yaml"), config_yaml(config))
    subprocess.run([sys.executable, "-m", "crnn", "train", "--config", path, "--out", run, "--resume"], check=True)


def bundle(run: Path, name: str, digests_from: Path | None = None) -> None:
    """Beside the run. The digests of what it was trained on stay; the table of splits, which no user has, goes.

    `digests_from` is an earlier run with the same real lines. It leaves out generated lines, which no user has either.
    """
    model = read_model_file(run)
    provenance = model.header.provenance | {"base": name}
    provenance["sources"] = [{key: each[key] for key in ("name", "weight")} for each in provenance["sources"]]
    model = replace(model, header=replace(model.header, provenance=provenance))
    model = model.with_part(
        "provenance", {"trained_on": read_model_file(digests_from or run).part("provenance")["trained_on"]}
    )
    model.save(run.with_name(f"{name}.safetensors"))
