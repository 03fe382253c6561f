"""A network and a decoder as a reader of lines."""

from collections.abc import Sequence

import numpy as np

from crnn.decoding.best_path import Emission, best_path
from crnn.decoding.readings import Reading, ReadingOptions, Span
from crnn.formats.model_file import ModelFile
from crnn.imaging.lines import Prepared, PreparedLine
from crnn.recognition.networks import Network, frame_log_probs
from crnn.text.alphabet import BLANK, Alphabet


class CtcReader:
    def __init__(self, network: Network, model: ModelFile) -> None:
        self.network = network
        self.alphabet = Alphabet(model.header.alphabet)
        self._preprocessing = model.header.preprocessing

    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]:
        readings = [Reading("", 0.0, error="a network cannot read pen traces")] * len(inputs)
        inked = {}
        for index, line in enumerate(inputs):
            if isinstance(line, PreparedLine):
                if self._preprocessing.is_blank(line):
                    readings[index] = Reading("", 1.0)
                else:
                    inked[index] = line.pixels
        for index, log_probs in zip(inked, frame_log_probs(self.network, list(inked.values())), strict=True):
            readings[index] = self._reading(best_path(log_probs), log_probs)
        return readings

    def _reading(self, emissions: list[Emission], log_probs: np.ndarray) -> Reading:
        if not emissions:
            return Reading("", float(np.exp(log_probs[:, BLANK].sum())))
        text = self.alphabet.decode(emission.label for emission in emissions)
        confidence = float(np.mean([emission.confidence for emission in emissions]))
        return Reading(text, confidence, self._spans(emissions))

    def _spans(self, emissions: list[Emission]) -> tuple[Span, ...]:
        """CTC marks a character with a spike, so each is widened halfway to its neighbours."""
        centre_of = self.network.architecture.frame_centre_px
        centres = np.array([centre_of((each.first_frame + each.end_frame - 1) / 2) for each in emissions])
        pitch = float(np.median(np.diff(centres))) if len(centres) > 1 else self._preprocessing.height_px / 2
        middles = (centres[1:] + centres[:-1]) / 2
        starts = np.maximum(np.append(centres[0] - pitch / 2, middles), centres - 1.5 * pitch)
        ends = np.minimum(np.append(middles, centres[-1] + pitch), centres + 1.5 * pitch)
        return tuple(map(Span, starts.tolist(), ends.tolist(), (each.confidence for each in emissions)))
