"""Which bundled language helps to read some lines, if any does.

A language helps where the frames allow a text that it finds likely. That also holds for a hard hand, whose best path
is in no language. Scores are logarithms for each character, and the limits were chosen on validation lines.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from crnn.decoding.alignment import Trellis
from crnn.decoding.best_path import best_path
from crnn.decoding.decoder import WITH_LANGUAGE, Decoder
from crnn.decoding.languages.packed import bundled_language
from crnn.decoding.languages.spelling import Respelt
from crnn.decoding.prior import Prior
from crnn.text.alphabet import Alphabet
from crnn.text.languages import LANGUAGES

_ENOUGH_CHARACTERS = 500
_GLANCE_ORDER = 4
_PLAINLY_ITS_OWN, _CLOSE, _MOST_TRIED = -2.8, 0.2, 5  # by that glance at the best path
_CHANCE = 12.0  # over a whole text; a language that is less far behind may still be the right one
# What the text that a language prefers may lose against the best path. An unsure network has less to lose.
_CONFIDENCES, _LEAST_GAINS = (0.8, 0.9), (-0.45, -0.3)
_PER_ABBREVIATION = 8.0
# Medieval signs, without the tildes of Spanish and Portuguese.
_ABBREVIATION = re.compile("(?<![nN])\u0303(?!(?<=[ao].)[oe])|[\u033e\u0363-\u036f\u1dc0-\u1dff\ua720-\ua7ff⁊]")


class LanguageChoice:
    def __init__(self, alphabet: Alphabet) -> None:
        self._alphabet = alphabet
        self._decoders: dict[str, Decoder] = {}

    @cached_property
    def _glances(self) -> dict[str, Prior]:
        models = {code: Respelt(bundled_language(code, _GLANCE_ORDER), self._alphabet) for code in LANGUAGES}
        return {code: Prior(model, cached_steps=2**13) for code, model in models.items()}

    def of(self, lines: Sequence[np.ndarray]) -> str | None:
        """For the [T, C] log-probabilities of a page's lines, or of a single one."""
        paths = [(frames, path) for frames in lines if (path := best_path(frames))]
        paths = paths[:: 1 + sum(len(path) for _, path in paths) // _ENOUGH_CHARACTERS]
        texts = [[emission.label for emission in path] for _, path in paths]
        whole = " ".join(map(self._alphabet.decode, texts))
        if sum(map(str.isalpha, whole)) <= sum(map(str.isdigit, whole)):
            return None
        count, abbreviations = len(whole) + 1, len(_ABBREVIATION.findall(unicodedata.normalize("NFD", whole)))
        scores = {code: sum(map(glance.score, texts)) / count for code, glance in self._glances.items()}
        best = max(scores.values())
        least = best - max(_CLOSE, _CHANCE / count)
        close = sorted((code for code in scores if scores[code] > least), key=lambda code: -scores[code])
        if len(close) == 1 and best > _PLAINLY_ITS_OWN and not abbreviations:
            return close[0]

        totals = dict.fromkeys(close[:_MOST_TRIED], 0.0)
        for frames, _ in paths:
            totals = {code: total + self._decoder(code).decode(frames)[0].score for code, total in totals.items()}
            totals = {code: total for code, total in totals.items() if total > max(totals.values()) - _CHANCE}
        code = max(totals, key=totals.__getitem__)
        alone = sum(Trellis(frames).log_likelihood(text) for (frames, _), text in zip(paths, texts, strict=True))
        confidence = np.mean([emission.confidence for _, path in paths for emission in path])
        needed = np.interp(confidence, _CONFIDENCES, _LEAST_GAINS) * count + _PER_ABBREVIATION * abbreviations
        return code if totals[code] - alone > needed else None

    def _decoder(self, code: str) -> Decoder:
        if code not in self._decoders:
            self._decoders[code] = Decoder(
                self._alphabet, WITH_LANGUAGE, Respelt(bundled_language(code), self._alphabet)
            )
        return self._decoders[code]
