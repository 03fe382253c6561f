"""Giving a fine-tuned model back the characters that its few lines lack.

Training only ever lowers their scores, and moves the layers below away from them. Mixing in the starting weights
undoes some of the second, and raising their biases the first.
"""

import logging
from collections.abc import Iterator
from string import ascii_letters, digits

import numpy as np

from crnn.batching.lines import Lines
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation.scores import Score
from crnn.formats.models.model_file import ModelFile
from crnn.models.crnn import CRNN
from crnn.models.devices import find_device
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.recognition.recognizer import Recognizer
from crnn.text.alphabet import BLANK

logger = logging.getLogger(__name__)

_RARE_LETTERS = 5  # that even a large corpus may lack
_START_SHARES = (0.25, 0.1, 0.0)
_RESTORED_SHARE = 0.5  # of a score's fall; the rest is the growing certainty that all classes share
_TOLERATED_CER = 0.002
_MEASURED_LINES = 50


def may_forget(lines: Lines) -> bool:
    lacking = set(lines.alphabet.missing_from([ascii_letters + digits]))
    return len(lacking) > _RARE_LETTERS or not lacking.isdisjoint(digits)


def retained(trained: ModelFile, start: ModelFile, lines: Lines, device: str) -> ModelFile:
    """With the largest share of `start` that costs next to nothing on the validation lines."""
    parts = ("kind", "architecture", "preprocessing", "text")
    if start.header.kind != "crnn" or any(
        getattr(trained.header, each) != getattr(start.header, each) for each in parts
    ):
        return trained
    errors, characters = _errors(trained, lines, device)
    for share, model in zip(_START_SHARES, _mixtures(trained, start, lines, device), strict=True):
        if _errors(model, lines, device)[0] <= errors + max(1, _TOLERATED_CER * characters):
            logger.info(
                f"So as not to forget the characters that these lines lack, the model keeps {share:.0%} of its start."
            )
            return model
    logger.info("The model may have forgotten the characters that these lines lack. Add lines that have them.")
    return trained


def _mixtures(trained: ModelFile, start: ModelFile, lines: Lines, device: str) -> Iterator[ModelFile]:
    pixels = [lines.cache[at].pixels for at in lines.train[:_MEASURED_LINES]]
    before = np.concatenate(_recognizer(start, device).frames(pixels))  # [T, classes]
    lacking = [label for label, each in enumerate(start.header.alphabet, 1) if each not in lines.alphabet.label_of]
    for share in _START_SHARES:
        weights = {name: array.copy() for name, array in trained.part("network").items()}
        for name, old in start.part("network").items():
            if old.dtype.kind == "f":  # new characters' rows come last, and stay as they were trained
                weights[name][: len(old)] += share * (old - weights[name][: len(old)])
        after = np.concatenate(_recognizer(trained.with_part("network", weights), device).frames(pixels))
        if (inked := (before.argmax(axis=1) != BLANK) & (after.argmax(axis=1) != BLANK)).any():
            fall = (before[inked][:, lacking] - after[inked][:, lacking]).mean(axis=0)
            weights["output.bias"][lacking] += _RESTORED_SHARE * np.maximum(fall, 0)
        yield trained.with_part("network", weights)


def _recognizer(model: ModelFile, device: str) -> Recognizer:
    network = CRNN.from_model_file(model, "The model").to(find_device(device))
    return Recognizer(model, CtcReader(TorchNetwork(network), model))


def _errors(model: ModelFile, lines: Lines, device: str) -> tuple[int, int]:
    """On the validation lines, with their number of characters."""
    samples, prepared = [lines.samples[at] for at in lines.valid], [lines.prepared(at) for at in lines.valid]
    results = _recognizer(model, device).read_prepared(samples, prepared, ReadingOptions(), quiet=True)
    references = [lines.texts[at] for at in lines.valid]
    characters = sum(map(len, references))
    return round(Score.between(references, (each.transcription.text for each in results)).cer * characters), characters
