import math
import random
from collections import Counter
from functools import cache

import numpy as np
import pytest

from crnn import InputError
from crnn.decoding.decoder import DecoderSettings
from crnn.decoding.kneser_ney import estimate
from crnn.decoding.ngram import NgramModel
from crnn.decoding.tuning import tune
from crnn.text.alphabet import Alphabet

ALPHABET = Alphabet("abcdefgh -|")


def random_lines(seed, count):
    rng = random.Random(seed)
    return ["".join(rng.choices("ab cdefg-|", range(20, 0, -2), k=rng.randint(1, 15))) for _ in range(count)]


def textbook_log_prob(lines, order, text):
    """Chen and Goodman's formulas over strings, with ^ and $ around each line and ? for the unknown."""
    seen = Counter(
        padded[start : start + size]
        for padded in (f"^{line}$" for line in lines)
        for size in range(1, order + 1)
        for start in range(len(padded) - size + 1)
    )
    del seen["^"]
    vocabulary = ALPHABET.characters + "$?"

    def count(gram):
        if len(gram) == order or gram[0] == "^":
            return seen[gram]
        return sum(before + gram in seen for before in vocabulary + "^")

    @cache
    def discounts(size):
        n = Counter(count(gram) for gram in seen if len(gram) == size)
        if all(n[times] for times in (1, 2, 3, 4)):
            y = n[1] / (n[1] + 2 * n[2])
            estimated = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
            if min(estimated) > 0:
                return [0, *estimated]
        return [0, 0.5, 1, 1.5]

    def prob(context, character):
        lower = prob(context[1:], character) if context else 1 / len(vocabulary)
        counts = {each: count(context + each) for each in vocabulary}
        if not any(counts.values()):
            return lower
        taken = {each: discounts(len(context) + 1)[min(counts[each], 3)] for each in vocabulary}
        return (counts[character] - taken[character] + sum(taken.values()) * lower) / sum(counts.values())

    padded = f"^{text}$"
    return sum(math.log(prob(padded[max(0, at - order + 1) : at], padded[at])) for at in range(1, len(padded)))


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("lines", [["a"], ["ab?", "ab?"], random_lines(0, 150)], ids=["one", "tiny", "many"])
def test_the_estimate_follows_the_formulas(lines, order):
    lm = estimate(lines, ALPHABET, order)
    for text in [lines[0], "", "h?a", *random_lines(1, 3)]:
        assert lm.log_prob(text) == pytest.approx(textbook_log_prob(lines, order, text), rel=1e-5)


@pytest.mark.parametrize("lines", [["a"], ["aaaaaaaa"] * 9, random_lines(0, 100)], ids=["one", "same", "many"])
def test_every_state_has_a_distribution_without_zeros(lines):
    lm = estimate(lines, ALPHABET, 6)
    states, tokens = np.arange(len(lm.backoffs)), np.arange(ALPHABET.class_count + 1)
    log_probs, following = lm.advance(states[:, None], tokens)
    assert np.isfinite(log_probs).all()
    assert np.exp(log_probs).sum(axis=1) == pytest.approx(1, abs=1e-5)
    for state in states[::7].tolist():
        assert lm.step(state, 2) == (pytest.approx(log_probs[state, 2]), following[state, 2])


def test_without_text_there_is_no_model():
    with pytest.raises(InputError, match="no text"):
        estimate(["", ""], ALPHABET, 3)


def test_tensors_restore_the_model():
    lm = estimate(random_lines(0, 20), ALPHABET, 4)
    restored = NgramModel.from_tensors(lm.to_tensors(), ALPHABET)
    assert (restored.order, restored.log_prob("ab c")) == (4, lm.log_prob("ab c"))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("keys", lambda keys: keys[::-1]),
        ("keys", lambda keys: keys.astype(np.float32)),
        ("log_probs", lambda values: values[:-1]),
        ("suffixes", lambda suffixes: np.ones_like(suffixes)),
        ("backoffs", lambda values: values[:1]),
    ],
)
def test_damaged_tensors_are_refused(name, damage):
    tensors = estimate(random_lines(0, 20), ALPHABET, 4).to_tensors()
    with pytest.raises(InputError, match="damaged"):
        NgramModel.from_tensors({**tensors, name: damage(tensors[name])}, ALPHABET)


@pytest.mark.parametrize(("weight", "bonus"), [(0.6, 2.7), (0.2, -0.6), (0.0, 0.0)])
def test_tuning_finds_the_bottom_of_a_valley(weight, bonus):
    def errors_with(settings):
        offset = settings.insertion_bonus - 2 * settings.lm_weight
        return 30 * (settings.lm_weight - weight) ** 2 + (offset - (bonus - 2 * weight)) ** 2

    settings, errors = tune(errors_with, entropy=2, beam_width=8)
    assert settings == DecoderSettings("beam", 8, settings.lm_weight, settings.insertion_bonus)
    assert settings.lm_weight == pytest.approx(weight, abs=0.051)
    assert settings.insertion_bonus == pytest.approx(bonus, abs=0.15)
    assert errors == errors_with(settings)
