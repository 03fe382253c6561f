from collections import defaultdict

import numpy as np
import pytest

from crnn.decoding.alignment import Trellis
from crnn.decoding.beam import beam_search
from crnn.decoding.kneser_ney import estimate
from crnn.decoding.lexicon import Lexicon
from crnn.decoding.prefix_search import prefix_search, sections
from crnn.decoding.prior import Prior
from crnn.text.alphabet import Alphabet
from tests.decoding.frames import likelihoods, random_frames, ranked, scripted_frames, spaced

ALPHABET = Alphabet("ab ")
LM = estimate(["ab ab", "ba", "abb a"], ALPHABET, 3)
WORDS = {"a", "ab", "bb"}

# Each prior, and its score written out without it.
PRIORS = {
    "none": (Prior(), lambda text: 0),
    "lm": (Prior(LM, 0.7, -0.2), lambda text: 0.7 * LM.log_prob(text) - 0.2 * len(text)),
    "lexicon": (Prior(lexicon=Lexicon(WORDS, ALPHABET)), lambda text: 0 if set(text.split()) <= WORDS else -np.inf),
    "entry": (
        Prior(LM, 0.5, 0, Lexicon(WORDS, ALPHABET, single_entry=True)),
        lambda text: 0.5 * LM.log_prob(text) if text in WORDS else -np.inf,
    ),
    "bonus": (Prior(LM, 0.7, 2.0), lambda text: 0.7 * LM.log_prob(text) + 2 * len(text)),
}


def enumerated(frames, score_of):
    return {labels: value + score_of(ALPHABET.decode(labels)) for labels, value in likelihoods(frames).items()}


@pytest.mark.parametrize("name", PRIORS)
@pytest.mark.parametrize("seed", range(3))
def test_a_wide_beam_ranks_every_text_as_enumeration_does(name, seed):
    frames, (prior, score_of) = random_frames(seed, 5, 4), PRIORS[name]
    expected = enumerated(frames, score_of)
    found = beam_search(frames, 1000, prior)
    assert [each.labels for each in found] == ranked(expected)
    assert [each.score for each in found] == pytest.approx([expected[each.labels] for each in found])


@pytest.mark.parametrize("name", ["none", "lm", "lexicon", "entry"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("nbest", [1, 5])
def test_prefix_search_finds_the_best_texts_of_enumeration(name, seed, nbest):
    frames, (prior, score_of) = random_frames(seed, 5, 4, sharpness=1), PRIORS[name]
    expected = enumerated(frames, score_of)
    found, proved = prefix_search(frames, prior, nbest)
    assert proved
    assert [each.labels for each in found] == ranked(expected)[:nbest]
    assert [each.score for each in found] == pytest.approx([expected[each.labels] for each in found])


def textbook_beam(frames, width, prior):
    """Every prefix is extended by every label, in the log domain."""
    beam = {(): np.array([0, -np.inf])}  # ending in a blank, and in the last label

    def score(labels, paths):
        total, state = np.logaddexp(*paths), prior.start
        for label in labels:
            gain, state = prior.step(state, label)
            total += gain
        return total

    for frame in frames:
        following = defaultdict(lambda: np.full(2, -np.inf))
        for labels, (blank, ink) in beam.items():
            total = np.logaddexp(blank, ink)
            moves = [(labels, 0, total + frame[0])]
            for label in range(1, len(frame)):
                if labels[-1:] == (label,):
                    moves += [(labels, 1, ink + frame[label]), ((*labels, label), 1, blank + frame[label])]
                else:
                    moves += [((*labels, label), 1, total + frame[label])]
            for target, kind, value in moves:
                following[target][kind] = np.logaddexp(following[target][kind], value)
        scores = {labels: score(labels, paths) for labels, paths in following.items()}
        beam = {labels: following[labels] for labels in ranked(scores)[:width]}
    return {labels: np.logaddexp(*paths) + prior.score(labels) for labels, paths in beam.items()}


@pytest.mark.parametrize("name", ["none", "bonus"])
@pytest.mark.parametrize("width", [1, 3, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_of_a_narrow_beam_lose_nothing(name, width, seed):
    frames, prior = random_frames(seed, 30, 4), PRIORS[name][0]
    found = {each.labels: each.score for each in beam_search(frames, width, prior)}
    assert found == pytest.approx(textbook_beam(frames, width, prior))


@pytest.mark.parametrize("name", ["none", "lm", "bonus"])
@pytest.mark.parametrize("seed", range(6))
def test_pruning_keeps_the_winner_of_enumeration(name, seed):
    frames, (prior, score_of) = random_frames(seed, 6, 4, sharpness=3), PRIORS[name]
    frames[[2, 3]] = scripted_frames(ALPHABET, [None, None]) if seed % 2 else frames[[2, 3]]
    expected = enumerated(frames, score_of)
    best = beam_search(frames, 16, prior, prune=True)[0]
    assert best.labels == ranked(expected)[0]
    assert best.score == pytest.approx(expected[best.labels], abs=0.1)


def test_pruning_lets_later_letters_overturn_an_earlier_one():
    frames = scripted_frames(ALPHABET, spaced([{"a": 0.3, "b": 0.7}, " ", "b"]))
    prior = Prior(estimate(["a b", "b a"] * 20, ALPHABET, 3))
    assert ALPHABET.decode(beam_search(frames, 16, prior, prune=True)[0].labels) == "a b"


def test_pruning_keeps_the_best_of_many_unlikely_labels():
    frames = random_frames(0, 1, 3000, sharpness=0.01)
    assert beam_search(frames, 4, Prior(), prune=True)[0].labels == tuple(frames.argmax(axis=1))


@pytest.mark.parametrize("prune", [False, True])
def test_a_long_line_does_not_underflow(prune):
    frames = scripted_frames(ALPHABET, spaced([{"a": 0.6, "b": 0.4}, {"b": 0.6, "a": 0.4}] * 1500))
    best = beam_search(frames, 4, Prior(), prune)[0]
    assert ALPHABET.decode(best.labels) == "ab" * 1500
    assert best.score == pytest.approx(3000 * np.log(0.6), rel=1e-4)


def test_a_beam_of_unfinished_words_is_widened_and_at_last_cut_back():
    alphabet = Alphabet("abcdefghijklmnopqrstuvwxyz ")
    prior = Prior(lexicon=Lexicon(["ab", "cd", "cefghijklmnop", "cefghijklmnq"], alphabet))
    near = scripted_frames(alphabet, ["c", {"e": 0.9, "d": 0.1}])
    assert alphabet.decode(beam_search(near, 1, prior)[0].labels) == "cd"
    far = scripted_frames(alphabet, "ab cefghijklm")
    [found] = beam_search(far, 1, prior)
    assert alphabet.decode(found.labels) == "ab "
    assert found.score == pytest.approx(Trellis(far).log_likelihood(found.labels))


def test_prefix_search_says_when_it_gave_up():
    assert not prefix_search(random_frames(0, 40, 4, sharpness=0.1), Prior(), max_expansions=50)[1]


def test_sections_lie_between_confident_blanks():
    frames = scripted_frames(ALPHABET, ["a", None, None, "b", {None: 0.99, "a": 0.01}, "b", None, "a"])
    assert [len(section) for section in sections(frames)] == [1, 3, 1]
