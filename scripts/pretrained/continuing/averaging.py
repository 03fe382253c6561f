"""The mean of models that were trained from one start, which is often better than each (Wortsman and others, 2022)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from crnn.formats.models.model_file import ModelFile, read_model_file


def averaged(runs: Sequence[Path]) -> ModelFile:
    """It has the first one's header."""
    models = [read_model_file(run) for run in runs]
    if len({model.header.alphabet for model in models}) > 1:
        raise ValueError("The models have different alphabets.")
    networks = [model.part("network") for model in models]
    means = {name: np.mean([each[name] for each in networks], axis=0) for name in networks[0]}
    return models[0].with_part(
        "network", {name: np.asarray(means[name], own.dtype) for name, own in networks[0].items()}
    )
