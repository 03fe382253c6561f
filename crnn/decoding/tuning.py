"""Choosing a language model's weight and insertion bonus by the error rate on validation lines."""

from collections.abc import Callable, Sequence

from crnn.decoding.decoder import DecoderSettings
from crnn.decoding.ngram import NgramModel
from crnn.progress import track

_FIRST_WEIGHTS = (0.5, 0.3, 0.75, 1.1, 0.15, 0.0)  # of equally good ones the first wins
_STEPS = ((0.0, 1.0), (0.0, 1.0), (0.1, 0.0), (0.0, 0.5), (0.1, 0.0), (0.0, 0.5))  # in weight and in offset


def nats_per_character(lm: NgramModel, texts: Sequence[str]) -> float:
    """The cross-entropy of `texts`, with each line's end counted as a character."""
    return -sum(map(lm.log_prob, texts)) / sum(len(text) + 1 for text in texts)


def tune(
    errors_with: Callable[[DecoderSettings], float], entropy: float, beam_width: int
) -> tuple[DecoderSettings, float]:
    """The best settings and their errors, by a coordinate search that calls `errors_with` at most 18 times.

    The best bonus is close to the weight times the model's `entropy` per character, at which an average character
    costs nothing. Searching its offset from there makes the two coordinates nearly independent.
    """

    def settings_at(point: tuple[float, float]) -> DecoderSettings:
        weight, offset = point
        return DecoderSettings("beam", beam_width, weight, round(weight * min(entropy, 10) + offset, 2))

    rounds = [None, *_STEPS]
    errors: dict[tuple[float, float], float] = {}
    best = (_FIRST_WEIGHTS[0], 0.0)
    for steps in track(rounds, "Tuning"):
        if steps is None:
            points = [(weight, 0.0) for weight in _FIRST_WEIGHTS]
        else:
            points = [(max(0.0, round(best[0] + sign * steps[0], 2)), best[1] + sign * steps[1]) for sign in (1, -1)]
        errors |= {point: errors_with(settings_at(point)) for point in points if point not in errors}
        best = min(errors, key=errors.__getitem__)
    return settings_at(best), errors[best]
