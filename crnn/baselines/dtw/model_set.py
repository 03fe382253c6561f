"""What a DTW recogniser has learned, as it is stored, and the union of several such sets."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from crnn.baselines.dtw.sequences import Sequences
from crnn.errors import InputError
from crnn.formats.models.model_file import Header, read_model_file


@dataclass(frozen=True)
class ModelSet:
    models: Sequences
    labels: list[str]  # one for each model
    scales: np.ndarray  # [D] what the features are divided by
    reads_pen: bool

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        parts = {name: getattr(self.models, name) for name in ("values", "lengths", "weights", "offsets")}
        tensors = {name: part.cpu().numpy() for name, part in parts.items() if part is not None}
        return {"labels": self.labels, "reads_pen": self.reads_pen}, tensors | {"scales": self.scales}

    @classmethod
    def from_stored(cls, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> "ModelSet":
        try:
            parts = {name: torch.tensor(array) for name, array in tensors.items() if name != "scales"}
            known = cls(Sequences(**parts), list(values["labels"]), tensors["scales"], values["reads_pen"])
            positions, width = int(known.models.lengths.sum()), len(known.scales)
            shapes = {"values": (positions, width), "lengths": (len(known.labels),)}
            if len(parts) > len(shapes):
                shapes |= {"weights": (positions, width, width), "offsets": (positions,)}
            if {name: tuple(part.shape) for name, part in parts.items()} == shapes and known.models.lengths.min() > 0:
                return known
        except (KeyError, TypeError, RuntimeError):
            pass
        raise InputError("The model file's DTW models are incomplete or damaged. Copy or train it again.")

    def at_scales(self, scales: np.ndarray) -> Sequences:
        """Weighted models that give the same costs for features divided by other `scales`."""
        factors = torch.tensor(self.scales / scales, dtype=torch.float32)
        values, weights, offsets = self.models.values, self.models.weights, self.models.offsets
        if weights is None or offsets is None:
            weights, offsets = torch.eye(len(scales)).expand(len(values), -1, -1), torch.zeros(len(values))
        return Sequences(values * factors, self.models.lengths, weights / factors.outer(factors), offsets)


def merge_models(paths: Iterable[str | Path], out: str | Path) -> None:
    """Write a new model file with the writing styles of several, such as one for digits and one for capitals.

    They may differ in their clustering and training, but not in their features. The first one's rejection and
    data splits are kept.
    """
    paths, out = list(paths), Path(out).expanduser()
    if out.exists():
        raise InputError(f"{out} exists already. Choose another name.")
    if len(paths) < 2:
        raise InputError("Give at least two models to merge.")
    files = [read_model_file(path) for path in paths]
    for path, file in zip(paths, files, strict=True):
        if file.header.kind != "dtw":
            raise InputError(f"{path} holds a recogniser of kind {file.header.kind}. Only those of kind dtw merge.")
        first, own = _what_must_agree(files[0].header), _what_must_agree(file.header)
        if differing := [name for name in own if own[name] != first[name]]:
            raise InputError(f"{paths[0]} and {path} differ in {differing[0]}, so their distances do not compare.")

    sets = [ModelSet.from_stored(file.header.decoder, file.part("baseline")) for file in files]
    same_scales = all(np.array_equal(each.scales, sets[0].scales) for each in sets)
    parts = [(each if same_scales else replace(each, models=each.at_scales(sets[0].scales))).stored() for each in sets]
    tensors = {name: np.concatenate([arrays[name] for _, arrays in parts]) for name in parts[0][1]}
    decoder = parts[0][0] | {"labels": [label for each in sets for label in each.labels]}
    alphabet = "".join(sorted({character for file in files for character in file.header.alphabet}))
    trained_on = np.unique(np.concatenate([file.part("provenance")["trained_on"] for file in files]))
    merged = replace(files[0], header=replace(files[0].header, alphabet=alphabet, decoder=decoder))
    merged = merged.with_part("provenance", merged.part("provenance") | {"trained_on": trained_on})
    merged.with_part("baseline", tensors | {"scales": sets[0].scales}).save(out)


def _what_must_agree(header: Header) -> dict[str, Any]:
    return {
        "reading pen traces or images": header.decoder["reads_pen"],
        "being weighted (dtw.iterations above 0)": header.architecture["iterations"] > 0,
        **{f"dtw.{key}": header.architecture[key] for key in ("pen", "image", "normalise")},
        "preprocessing": header.preprocessing,
        "text": header.text,
    }
