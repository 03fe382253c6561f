import math
import unicodedata
from io import BytesIO
from string import ascii_lowercase

import numpy as np
import pytest

from crnn.decoding.kneser_ney import estimate
from crnn.decoding.languages.packed import FOLDER, bundled_language, packed, unpacked
from crnn.decoding.languages.spelling import Respelt
from crnn.decoding.ngram import start_token
from crnn.decoding.prior import Mixture, Prior
from crnn.text.alphabet import Alphabet
from crnn.text.languages import LANGUAGES
from tests.decoding.test_ngram import ALPHABET, random_lines


def totals(lm, states):
    tokens = np.arange(start_token(lm.alphabet))
    return np.exp(lm.advance(np.array(states)[:, None], tokens)[0]).sum(axis=1)


@pytest.mark.parametrize("most", [5, 60, 400])
def test_a_pruned_model_is_small_and_still_a_distribution(most):
    lm = estimate(random_lines(0, 400), ALPHABET, 5, most)
    assert 0.8 * most < len(lm.keys) - 1 <= max(most, ALPHABET.class_count + 2)
    np.testing.assert_allclose(totals(lm, range(len(lm.backoffs))), 1, atol=1e-5)


def test_pruning_keeps_what_tells_most():
    lines = [*random_lines(0, 300), *["hahahg"] * 40]
    pruned, whole, bigrams = (estimate(lines, ALPHABET, *size).log_prob("hahahg") for size in ((6, 60), (6,), (2,)))
    assert abs(pruned - whole) < 0.25 * abs(bigrams - whole)


def test_a_packed_model_has_the_same_tree_and_nearly_the_same_scores():
    lm = estimate(random_lines(1, 400), ALPHABET, 5, 900)
    again, short = (unpacked(BytesIO(packed(lm)), order) for order in (None, 2))
    np.testing.assert_array_equal([again.keys, again.suffixes], [lm.keys, lm.suffixes])
    np.testing.assert_allclose(again.log_probs, lm.log_probs, atol=0.126)
    np.testing.assert_allclose(again.backoffs[1:], lm.backoffs[1:], atol=0.126)
    np.testing.assert_array_equal(short.keys, lm.keys[: lm.level_ends[2]])


def test_the_bundled_ones_are_small_and_credited():
    assert {path.stem for path in FOLDER.glob("*.npz")} == LANGUAGES.keys()
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 12_000_000
    card = (FOLDER.parent / "languages.md").read_text(encoding="utf-8")
    rows = (FOLDER.parents[2] / "scripts/pretrained/texts.tsv").read_text(encoding="utf-8").splitlines()[1:]
    assert len(rows) == len(LANGUAGES) and all(row.split("\t")[2] in card for row in rows)


def score(code, characters, text):
    alphabet = Alphabet(characters)
    return Prior(Respelt(bundled_language(code), alphabet)).score(alphabet.encode(text))


@pytest.mark.parametrize(
    "spelt",
    [
        str,
        str.upper,
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: text.replace("é", "e").replace("à", "a"),
        lambda text: text.replace("s", "ſ").replace("'", "’"),
    ],
)
def test_any_alphabet_gets_the_language_s_knowledge(spelt):
    right, wrong = spelt("l'été dernier à la maison"), spelt("l'été demier à la rnaison")
    characters = Alphabet.from_texts([right, spelt(ascii_lowercase)]).characters
    assert score("fr", characters, right) > max(-2.2 * len(right), score("fr", characters, wrong) + 10)


def test_no_digit_is_preferred_and_no_character_is_forbidden():
    characters = ascii_lowercase + " 0123456789Ж"
    assert score("en", characters, "in 1850") == score("en", characters, "in 9097")
    assert score("en", characters, "Ж") > -25


def test_a_mixture_is_the_mean_of_its_models():
    first, second = (estimate(random_lines(seed, 50), ALPHABET, 3) for seed in (0, 1))
    mixture = Mixture(first, second)
    for label in range(ALPHABET.class_count):
        mean = np.mean([math.exp(lm.step(lm.start, label)[0]) for lm in (first, second)])
        assert math.exp(mixture.step(mixture.start, label)[0]) == pytest.approx(mean)
