"""What crnn's constants for the bundled recogniser rest on, by validation lines. Run it when the weights change.

`weights` is for the languages' weight and bonus. `confidences` is for the limits by which pages are turned, or
taken for gibberish. Both read the corpora from WORK/corpora, where scripts.pretrained.latin_script puts them.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from statistics import mean

import numpy as np

from crnn import Recognizer
from crnn.batching.loading import load_lines
from crnn.decoding.best_path import best_path
from crnn.decoding.decoder import LEAST_PROB_WITH_LANGUAGE, WITH_LANGUAGE, Decoder
from crnn.decoding.languages.packed import bundled_language
from crnn.decoding.languages.spelling import Respelt
from crnn.evaluation import score
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.imaging.lines import PreparedLine
from scripts.reproduce.bench import Bench, Row, percent
from scripts.reproduce.ingredients import validation_lines

_LANGUAGES = {"stanford-memorials": "en", "iam": "en", "washington": "en", "cremma-mss-17": "fr", "peraire": "fr"}
_WEIGHTS, _BONUSES = (0.4, 0.5, 0.6), (0.6, 1.1, 1.6)


def _prepared(bench: Bench, recognizer: Recognizer) -> Iterator[tuple[str, list[np.ndarray], list[str]]]:
    for source, samples in validation_lines(bench):
        pairs = zip(load_lines(samples, recognizer.model.header.preprocessing), samples, strict=True)
        kept = [(line.pixels, sample.text or "") for line, sample in pairs if isinstance(line, PreparedLine)]
        yield source.name, [pixels for pixels, _ in kept], [text for _, text in kept]


def _weight_rows(bench: Bench) -> Iterator[Row]:
    recognizer = Recognizer.load(LATIN_SCRIPT)
    alphabet, rates = recognizer.ctc.alphabet, {each: [] for each in product(_WEIGHTS, _BONUSES)}
    for name, lines, texts in _prepared(bench, recognizer):
        if name in _LANGUAGES:
            frames, lm = recognizer.frames(lines), Respelt(bundled_language(_LANGUAGES[name]), alphabet)
            for (weight, bonus), own in rates.items():
                settings = replace(WITH_LANGUAGE, lm_weight=weight, insertion_bonus=bonus)
                decoder = Decoder(alphabet, settings, lm, least_prob=LEAST_PROB_WITH_LANGUAGE)
                own.append(score(texts, [alphabet.decode(decoder.decode(each)[0].labels) for each in frames]).cer)
    for (weight, bonus), own in rates.items():
        yield Row("mean", f"weight {weight}, bonus {bonus}", percent(mean(own)), note=", ".join(map(percent, own)))


def _confidence_rows(bench: Bench) -> Iterator[Row]:
    recognizer = Recognizer.load(LATIN_SCRIPT)
    for name, lines, _ in _prepared(bench, recognizer):
        for way, axes in (("upright", ()), ("upside down", (0, 1)), ("mirrored", (1,))):
            frames = recognizer.frames([np.flip(line, axes) for line in lines])
            yield Row(name, way, f"{mean(each.confidence for own in frames for each in best_path(own)):.3f}")


PARTS = {"weights": _weight_rows, "confidences": _confidence_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
