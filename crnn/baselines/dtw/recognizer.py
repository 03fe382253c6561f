"""Recognition by the nearest model of a writing style."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch

from crnn.baselines.contract import Examples, FittingStep
from crnn.baselines.dtw.clustering import Style, find_styles, merge_threshold
from crnn.baselines.dtw.images import image_features
from crnn.baselines.dtw.matching import distances
from crnn.baselines.dtw.model_set import ModelSet
from crnn.baselines.dtw.pictures import draw_styles
from crnn.baselines.dtw.sequences import Sequences, as_sequences
from crnn.baselines.dtw.settings import DtwSettings
from crnn.baselines.dtw.viterbi import fit_models
from crnn.baselines.pen.features import pen_features
from crnn.baselines.ranking import allowed_labels, ranked_readings
from crnn.decoding.readings import Reading, ReadingOptions
from crnn.errors import InputError
from crnn.imaging.cleanup import ink_mask
from crnn.imaging.lines import PenTrace, Prepared
from crnn.progress import track

_TEMPERATURE = 0.1  # of a cost per step


class DtwRecognizer:
    def __init__(self, settings: DtwSettings, device: torch.device) -> None:
        self.settings = settings
        self.device = device
        self.known: ModelSet

    def fit(self, train: Examples, valid: Examples, seed: int) -> Iterator[FittingStep]:
        """Nothing here is random, and nothing is tuned."""
        reads_pen = 2 * sum(isinstance(each, PenTrace) for each in train.inputs) > len(train.inputs)
        described = [self._features(each, reads_pen) for each in track(train.inputs, "Features", len(train.inputs))]
        skipped = {name: each for name, each in zip(train.ids, described, strict=True) if isinstance(each, str)}
        sequences = [each for each in described if not isinstance(each, str)]
        texts = [text for text, each in zip(train.texts, described, strict=True) if not isinstance(each, str)]
        if not sequences:
            name, reason = next(iter(skipped.items()))
            raise InputError(f"None of the {len(skipped):,} training samples is usable, for example {name}: {reason}.")
        deviations = np.concatenate(sequences).std(axis=0)
        scales = np.where((deviations > 1e-6) & (not self._reads_strokes(reads_pen)), deviations, 1.0)
        samples = self._scaled(sequences, scales)
        message = f"{len(samples):,} sequences of {samples.lengths.float().mean():.0f} vectors on average."
        yield FittingStep(message, skipped=skipped)

        periodic = self._periodic(reads_pen)
        styles, threshold = self._styles(samples, texts, periodic)
        members = torch.from_numpy(np.concatenate([style.members for style in styles]))
        owners = torch.arange(len(styles)).repeat_interleave(torch.tensor([len(style.members) for style in styles]))
        yield FittingStep(
            f"{len(styles):,} writing styles of {len(set(texts)):,} labels at the threshold {threshold:.3g}. "
            f"{len(samples) - len(members):,} samples lie in clusters too small for a model.",
            {"dtw/models": len(styles), "dtw/threshold": threshold},
        )
        centres = samples.take(torch.tensor([style.centre for style in styles]))
        models = fit_models(samples.take(members), centres, owners, self.settings, periodic=periodic)
        self.known = ModelSet(models, [texts[style.centre] for style in styles], scales, reads_pen)
        names = self.settings.pen.features
        drawable = self._reads_strokes(reads_pen) and "x" in names and "y" in names
        yield FittingStep(
            f"Rounds of Viterbi training: {self.settings.iterations}.",
            pictures={"styles": draw_styles(self.known, names.index("x"), names.index("y"))} if drawable else {},
        )

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]:
        known, settings = self.known, self.settings
        allowed = np.flatnonzero(allowed_labels(known.labels, options))
        described = [self._features(each, known.reads_pen) for each in inputs]
        table = distances(
            self._scaled([each for each in described if not isinstance(each, str)], known.scales),
            known.models.take(torch.from_numpy(allowed)),
            periodic=self._periodic(known.reads_pen),
            normalise=settings.normalise,
            memory_mb=settings.memory_mb,
        )
        steps = float(known.models.lengths.float().mean()) if settings.normalise == "none" else 1.0
        readings = ranked_readings(
            table.cpu().numpy(),
            [known.labels[index] for index in allowed],
            options,
            temperature=_TEMPERATURE * steps if settings.iterations else None,
            max_distance=settings.max_distance,
            min_confidence=settings.min_confidence,
        )
        remaining = iter(readings)
        return [
            Reading("", 0.0, rejected=True, error=None if self._is_blank(given) else each)
            if isinstance(each, str)
            else next(remaining)
            for given, each in zip(inputs, described, strict=True)
        ]

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return self.known.stored()

    def load_state(self, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
        self.known = ModelSet.from_stored(values, tensors)

    def _features(self, given: Prepared, reads_pen: bool) -> np.ndarray | str:
        """The sequence, or why there is none."""
        try:
            if isinstance(given, PenTrace):
                return pen_features(given, self.settings.pen) if reads_pen else "it is a pen trace, not an image"
            return "it is an image, not a pen trace" if reads_pen else image_features(given.pixels, self.settings)
        except InputError as error:
            return str(error)

    def _is_blank(self, given: Prepared) -> bool:
        return not (self.known.reads_pen or isinstance(given, PenTrace) or ink_mask(given.pixels).any())

    def _reads_strokes(self, reads_pen: bool) -> bool:
        return reads_pen or self.settings.image.sequence == "outlines"

    def _periodic(self, reads_pen: bool) -> tuple[int, ...]:
        return self.settings.pen.periodic if self._reads_strokes(reads_pen) else ()

    def _scaled(self, sequences: Sequence[np.ndarray], scales: np.ndarray) -> Sequences:
        return as_sequences([each / scales for each in sequences]).to(self.device, torch.float32)

    def _styles(self, samples: Sequences, texts: list[str], periodic: tuple[int, ...]) -> tuple[list[Style], float]:
        """The styles of all labels, and the threshold that they were clustered with."""
        clustering = self.settings.clustering
        samples_of_images = defaultdict(list)
        for index, text in enumerate(texts):
            samples_of_images[text].append(index)
        groups = [np.array(samples_of_images[text]) for text in sorted(samples_of_images)]
        tables = [
            self._within(samples.take(torch.from_numpy(group)), periodic)
            for group in track(groups, "Clustering", len(groups))
        ]
        threshold = merge_threshold(tables, clustering)
        styles = [
            Style(group[style.members], int(group[style.centre]))
            for group, table in zip(groups, tables, strict=True)
            for style in find_styles(table, threshold, clustering)
        ]
        return styles, threshold

    def _within(self, samples: Sequences, periodic: tuple[int, ...]) -> np.ndarray:
        """The unweighted distances [n, n] between one label's samples."""
        settings = self.settings
        if len(samples) == 1 or settings.clustering.threshold == 0:
            return np.zeros((len(samples), len(samples)), dtype=np.float32)
        table = distances(samples, periodic=periodic, normalise=settings.normalise, memory_mb=settings.memory_mb)
        return ((table + table.T) / 2).cpu().numpy()  # dividing by the query's length is not symmetric
