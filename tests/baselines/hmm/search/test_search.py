from itertools import product

import numpy as np
import pytest
import torch

from crnn.baselines.hmm.frames import Chains
from crnn.baselines.hmm.search.decoder import LineDecoder, WordDecoder, spelling
from crnn.baselines.hmm.search.grammars import letter_grammar
from crnn.baselines.hmm.search.trellis import ForwardSweep, batches
from crnn.baselines.hmm.search.word_search import non_word_scores
from crnn.decoding.kneser_ney import estimate
from crnn.text.alphabet import Alphabet
from tests.baselines.hmm.toys import best_log_score, frames_of, random_data, random_letters, shares_of

ALPHABET, CPU = Alphabet("abc"), torch.device("cpu")
LETTERS = random_letters()
TEXTS = ["abcabc", "abba", "cab", "acca", "bb", "abcabb"]


def data(*lengths):
    chains, observations = random_data(lengths, [[0]] * len(lengths))
    return frames_of(chains), observations


def forced(texts, frames, observations, index, alphabet=ALPHABET):
    """Each text's Viterbi score, by aligning it on its own."""
    same = np.full(len(texts), index)
    chains = Chains.of(frames.starts[same], frames.lengths[same], [[0, *spelling(text, alphabet)] for text in texts])
    scores = np.full(len(texts), -np.inf)
    for batch in batches(LETTERS, chains):
        scores[batch.chains] = ForwardSweep(batch, LETTERS, observations, viterbi=True).log_likelihoods.numpy()
    return scores


def test_the_trie_scores_each_word_as_all_its_paths_do():
    lexicon = ["ab", "a", "abc", "abb", "c", "cab", "a?", "bbbb"]
    frames, observations = data(6, 3, 5, 1)
    for index, ranking in enumerate(WordDecoder(LETTERS, ALPHABET, lexicon)(frames, observations, 99)):
        shares = shares_of(frames, observations, index)
        expected = {word: best_log_score(LETTERS, [0, *spelling(word, ALPHABET)], shares) for word in lexicon}
        assert {each.text: each.score for each in ranking} == pytest.approx(
            {word: score for word, score in expected.items() if score > -np.inf}
        )
        assert [each.score for each in ranking] == sorted((each.score for each in ranking), reverse=True)
    assert ranking == []


def test_a_beam_never_raises_a_score_and_a_wide_one_changes_nothing():
    lexicon = ["".join(word) for size in (2, 4) for word in product("abc", repeat=size)]
    frames, observations = data(14, 9, 20)
    exact, wide, narrow = (
        WordDecoder(LETTERS, ALPHABET, lexicon, beam)(frames, observations, 99) for beam in (None, 1000, 2.5)
    )
    assert wide == exact
    for full, pruned in zip(exact, narrow, strict=True):
        scores = {each.text: each.score for each in full}
        assert 0 < len(pruned) < len(full)
        assert all(each.score <= scores[each.text] for each in pruned)


def test_non_words_are_jokers_of_about_the_expected_number():
    frames, observations = data(4, 20)
    expected = [
        forced(["?" * size for size in sizes], frames, observations, at).max()
        for at, sizes in enumerate([(1, 2, 3), range(3, 8)])
    ]
    assert non_word_scores(LETTERS, frames, observations, 4.0) == pytest.approx(expected)


@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_the_letter_grammar_is_the_ngram_model(order):
    model = estimate(TEXTS, ALPHABET, order)
    grammar = letter_grammar(model, CPU)
    for text in ["", "abcabb", "ccccba", "abcabcabc"]:
        total, state = 0.0, len(grammar.final) - 1
        for label in [0, *ALPHABET.encode(text)]:
            total, state = total + grammar.scores[state, label], grammar.following[state, label]
        assert float(total + grammar.final[state]) == pytest.approx(model.log_prob(text), abs=1e-4)


@pytest.mark.parametrize("order", [2, 4])
def test_the_letter_loop_scores_real_paths_and_is_exact_for_a_bigram(order):
    model = estimate(TEXTS, ALPHABET, order)
    decoder = LineDecoder.over_letters(LETTERS, ALPHABET, letter_grammar(model, CPU).weighted(0.5, 1.5))
    texts = ["".join(text) for size in range(6) for text in product("abc", repeat=size)]
    priors = [0.5 * model.log_prob(text) + 1.5 * (len(text) + 1) for text in texts]
    frames, observations = data(6, 4, 6, 5, 6)
    for index, ranking in enumerate(decoder(frames, observations, 3)):
        totals = dict(zip(texts, forced(texts, frames, observations, index) + priors, strict=True))
        assert ranking[0].score == pytest.approx(totals[ranking[0].text], abs=1e-4)
        if order == 2:
            assert ranking[0].text == max(totals, key=totals.get)
        assert len({each.text for each in ranking}) == 3
        assert ranking[0].score >= ranking[1].score >= ranking[2].score
        assert all(each.score <= totals[each.text] + 1e-4 for each in ranking)


@pytest.mark.parametrize("beam", [None, 100])
def test_the_word_loop_finds_the_best_row_of_entries(beam):
    alphabet, lexicon = Alphabet("ab "), ["a", "ab", "ba"]
    rows = [row for size in range(7) for row in product([*lexicon, " "], repeat=size)]
    texts = ["".join(row) for row in rows if all(" " in row[at : at + 2] for at in range(len(row) - 1))]
    priors = [-0.1 * np.log(3) * len(text.split()) for text in texts]
    frames, observations = data(7, 6, 7, 7)
    found = LineDecoder.over_words(LETTERS, alphabet, lexicon, 0.1, beam)(frames, observations, 1)
    for index, [best] in enumerate(found):
        totals = forced(texts, frames, observations, index, alphabet) + priors
        assert (best.text, best.score) == (texts[totals.argmax()], pytest.approx(totals.max()))
