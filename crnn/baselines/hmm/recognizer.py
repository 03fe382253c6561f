"""The HMM as a recogniser of word and line images."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from crnn.baselines.contract import Examples, FittingStep
from crnn.baselines.hmm.features import FEATURE_COUNTS, features_of
from crnn.baselines.hmm.sequences import DAMAGED, SequenceHmm
from crnn.baselines.hmm.settings import HmmSettings
from crnn.baselines.hmm.training.fitting import Transcribed
from crnn.baselines.hmm.windows import Strip, strip_of, typical_writing_lines
from crnn.decoding.readings import Reading, ReadingOptions, Span
from crnn.errors import InputError
from crnn.formats.records import build, plain
from crnn.imaging.lines import Prepared, PreparedLine
from crnn.imaging.writing_lines import WritingLines

_PEN_TRACE = "it is a pen trace, and the HMM reads images"
_SMALLEST_STEP_PX = 0.25


@dataclass(frozen=True)
class _Geometry:
    lines: WritingLines  # those of a typical training image
    step_px: float  # of the window, in a strip


class HmmRecognizer:
    def __init__(self, settings: HmmSettings, device: torch.device) -> None:
        self._features = settings.features
        self._hmm = SequenceHmm(settings, device)

    def fit(self, train: Examples, valid: Examples, seed: int) -> Iterator[FittingStep]:
        from crnn.baselines.hmm.pictures import model_pictures  # slow to import, and reading does without it

        images = [line.pixels for line in train.inputs if isinstance(line, PreparedLine)]
        if not images:
            raise InputError("The data holds pen traces, and the HMM reads images. Use kind dtw.")
        self._geometry = _Geometry(typical_writing_lines(images), 1.0)
        strips, valid_strips = self._strips(train.inputs), self._strips(valid.inputs)
        if not strips:
            raise InputError(f"Every training image is blank, for example {train.ids[0]}.")
        letter_px = sum(each.pixels.shape[1] for each in strips.values()) / sum(len(train.texts[at]) for at in strips)
        step_px = max(letter_px / self._features.frames_per_letter, _SMALLEST_STEP_PX)
        self._geometry = replace(self._geometry, step_px=step_px)

        usable, held_out = self._transcribed(train, strips), self._transcribed(valid, valid_strips)
        skipped = {
            name: "it is blank" if isinstance(line, PreparedLine) else _PEN_TRACE
            for index, (name, line) in enumerate(zip(train.ids, train.inputs, strict=True))
            if index not in strips
        }
        frames = sum(map(len, usable.sequences))
        yield FittingStep(f"{frames:,} frames of {FEATURE_COUNTS[self._features.kind]} features.", skipped=skipped)
        trained = yield from self._hmm.steps(usable, held_out, seed)
        pictures = model_pictures(trained, list(strips.values()), step_px, self._hmm.reader.learned.alphabet)
        yield FittingStep("letters.png and classes.png show what the model has learned.", pictures=pictures)

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]:
        readings = [
            Reading("", 0.0, rejected=True, error=None if isinstance(line, PreparedLine) else _PEN_TRACE)
            for line in inputs
        ]
        strips = self._strips(inputs)
        found = self._hmm.reader.read(self._sequences(strips), options)
        for (index, strip), reading in zip(strips.items(), found, strict=True):
            columns = (strip.left_px + strip.scale * strip.edges(self._geometry.step_px)).tolist()
            spans = (Span(columns[int(s.start_px)], columns[int(s.end_px)], s.confidence) for s in reading.spans)
            readings[index] = replace(reading, spans=tuple(spans))
        return readings

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        values, tensors = self._hmm.state()
        return {"geometry": plain(self._geometry), "reader": values}, tensors

    def load_state(self, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
        try:
            self._geometry = build(_Geometry, values["geometry"], "")
            self._hmm.load_state(values["reader"], tensors)
        except (KeyError, InputError):
            raise InputError(DAMAGED) from None
        has_its_features = self._hmm.reader.system.feature_count == FEATURE_COUNTS[self._features.kind]
        if not has_its_features or not self._geometry.step_px >= _SMALLEST_STEP_PX:
            raise InputError(DAMAGED)

    def _strips(self, inputs: Sequence[Prepared]) -> dict[int, Strip]:
        """Of the images that have ink, by position."""
        return {
            index: strip
            for index, line in enumerate(inputs)
            if isinstance(line, PreparedLine) and (strip := strip_of(line.pixels, self._features, self._geometry.lines))
        }

    def _sequences(self, strips: dict[int, Strip]) -> list[np.ndarray]:
        return [features_of(strip, self._features.kind, self._geometry.step_px) for strip in strips.values()]

    def _transcribed(self, examples: Examples, strips: dict[int, Strip]) -> Transcribed:
        ids, texts = ([values[index] for index in strips] for values in (examples.ids, examples.texts))
        return Transcribed(ids, self._sequences(strips), texts)
