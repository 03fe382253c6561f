"""The deformation models as a recogniser of characters and words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.contract import Examples, FittingStep
from crnn.baselines.deformation.features import filtered, framed, with_shifts
from crnn.baselines.deformation.neighbours import Images, Neighbours
from crnn.baselines.deformation.prototypes import averaging_rounds
from crnn.baselines.deformation.settings import DeformationSettings
from crnn.decoding.readings import Reading, ReadingOptions
from crnn.errors import InputError
from crnn.imaging.lines import Prepared, PreparedLine

_PEN_TRACE = "it is a pen trace, and a deformation model reads images"
_MOST_PROTOTYPES_SHOWN = 400


class DeformationRecognizer:
    """Keeps the training images, or prototypes of them, and gives an image the label of the nearest."""

    def __init__(self, settings: DeformationSettings, device: torch.device) -> None:
        self._settings = settings
        self._device = device
        self._size: tuple[int, int] | None = None

    def fit(self, train: Examples, valid: Examples, seed: int) -> Iterator[FittingStep]:
        if not any(isinstance(line, PreparedLine) for line in train.inputs):
            raise InputError("The data holds pen traces, and a deformation model reads images. Use kind dtw.")
        usable = [index for index, line in enumerate(train.inputs) if _has_ink(line)]
        if not usable:
            raise InputError(f"Every training image is blank, for example {train.ids[0]}.")
        skipped = {
            name: "it is blank" if isinstance(line, PreparedLine) else _PEN_TRACE
            for name, line in zip(train.ids, train.inputs, strict=True)
            if not _has_ink(line)
        }
        texts = [train.texts[index] for index in usable]
        names = sorted(set(texts))
        number_of = {name: number for number, name in enumerate(names)}
        labels = torch.tensor([number_of[text] for text in texts], device=self._device)
        grey, self._size = self._framed([train.inputs[index] for index in usable])
        height, width = self._size
        yield FittingStep(f"{len(texts):,} images of {len(names):,} labels, at {height} x {width} px.", skipped=skipped)

        if self._settings.prototypes.per_label is None:
            self._keep(grey, None, labels, names)
        else:
            yield from self._fit_prototypes(grey, labels, names, seed)
        if self._settings.leave_one_out:
            yield self._leave_one_out(texts)

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]:
        readings = [
            Reading("", 0.0, rejected=True, error=None if isinstance(line, PreparedLine) else _PEN_TRACE)
            for line in inputs
        ]
        if inked := [index for index, line in enumerate(inputs) if _has_ink(line)]:
            grey = self._framed([inputs[index] for index in inked])[0]
            found = self._neighbours.read(Images(grey, filtered(grey, self._settings.features)), options)
            for index, reading in zip(inked, found, strict=True):
                readings[index] = reading
        return readings

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        own = self._neighbours.images[: self._count]
        levels = (own.grey * 255).round().clamp(0, 255).to(torch.uint8)
        tensors = {
            "images": levels if torch.equal(levels / 255, own.grey) else own.grey,  # bytes, where that loses nothing
            "labels": self._neighbours.labels[: self._count],
        }
        if self._settings.prototypes.per_label is not None:
            tensors["features"] = own.features
        values = {"labels": list(self._neighbours.names), "size_px": list(self._size or ())}
        return values, {name: tensor.cpu().numpy() for name, tensor in tensors.items()}

    def load_state(self, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
        stored = {name: torch.tensor(array, device=self._device) for name, array in tensors.items()}
        try:
            names, (height, width) = [str(name) for name in values["labels"]], values["size_px"]
            grey, labels = stored["images"], stored["labels"].long()
            features = None if self._settings.prototypes.per_label is None else stored["features"].float()
            self._size = (int(height), int(width))
            sides = [side + 2 * self._settings.features.pad_px for side in self._size]
            sides = sides[::-1] if self._settings.features.quarter_turns % 2 else sides
            is_whole = (
                grey.shape == (len(labels), 1, *sides)
                and labels.ndim == 1
                and labels.unique().tolist() == list(range(len(names) or 1))
                and (features is None or features.shape == (len(labels), self._settings.features.channel_count, *sides))
            )
        except (KeyError, TypeError, ValueError):
            is_whole = False
        if not is_whole:
            raise InputError("The model's references are damaged or do not fit its settings. Train it again.")
        self._keep(grey / 255 if grey.dtype == torch.uint8 else grey.float(), features, labels, names)

    def _framed(self, lines: Sequence[Prepared]) -> tuple[Tensor, tuple[int, int]]:
        images = [torch.tensor(line.pixels)[None] for line in lines if isinstance(line, PreparedLine)]
        grey, size = framed(images, self._settings.features, self._size)
        return grey.to(self._device), size

    def _keep(self, grey: Tensor, features: Tensor | None, labels: Tensor, names: list[str]) -> None:
        """Prototypes bring their own `features`, which are averages and do not follow from `grey`."""
        self._count = len(labels)
        if self._settings.shift_references:
            grey, features = with_shifts(grey), None if features is None else with_shifts(features)
            labels = labels.repeat(len(grey) // self._count)
        features = filtered(grey, self._settings.features) if features is None else features
        self._neighbours = Neighbours(Images(grey, features), labels, names, self._settings)

    def _fit_prototypes(self, grey: Tensor, labels: Tensor, names: list[str], seed: int) -> Iterator[FittingStep]:
        settings = self._settings
        features = filtered(grey, settings.features)
        rounds = averaging_rounds(grey, features, labels, settings.prototypes, settings.distance, seed)
        for number, found in enumerate(rounds):
            self._keep(found.grey, found.features, found.labels, names)
            yield FittingStep(
                f"Round {number}: {len(found.labels):,} prototypes at a mean distance of {found.mean_distance:.4g}.",
                scalars={"train/distance": found.mean_distance},
                pictures={"prototypes": _sheet(found.grey)},
            )

    def _leave_one_out(self, texts: list[str]) -> FittingStep:
        copies = torch.arange(len(self._neighbours.labels), device=self._device).view(-1, self._count).T
        readings = self._neighbours.read(self._neighbours.images[: self._count], ReadingOptions(), copies)
        errors = sum(reading.text != text for reading, text in zip(readings, texts, strict=True))
        return FittingStep(
            f"Leave-one-out: {errors:,} errors in {len(texts):,} ({100 * errors / len(texts):.2f} %).",
            scalars={"train/leave_one_out_error": errors / len(texts)},
        )


def _has_ink(line: Prepared) -> bool:
    return isinstance(line, PreparedLine) and bool(line.pixels.any())


def _sheet(grey: Tensor) -> np.ndarray:
    """The first prototypes in rows of ten, dark on white."""
    from torchvision.utils import make_grid  # slow to import, and reading does without it

    sheet = make_grid(grey[:_MOST_PROTOTYPES_SHOWN].clamp(0, 1), nrow=10, padding=1, pad_value=0.2)[0]
    return (255 - 255 * sheet).round().to(torch.uint8).cpu().numpy()
