import subprocess
import sys

import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn import InputError
from crnn.evaluation import Scoring, compare, score

words = st.text("abcß", min_size=1, max_size=3)
references = st.lists(words, min_size=1, max_size=5).map(" ".join)
hypotheses = st.lists(words, max_size=5).map(" ".join)


@given(st.lists(st.tuples(references, hypotheses), min_size=1, max_size=5))
def test_rates_and_edits_equal_jiwer_and_validation(pairs):
    texts = [list(side) for side in zip(*pairs, strict=True)]
    ours, by_character, by_word = score(*texts), jiwer.process_characters(*texts), jiwer.process_words(*texts)
    assert (ours.cer, ours.wer) == pytest.approx((by_character.cer, by_word.wer))
    for edits, theirs in ((ours.characters, by_character), (ours.words, by_word)):
        assert edits.kinds == {kind: getattr(theirs, kind) for kind in ("substitutions", "insertions", "deletions")}


@pytest.mark.parametrize(
    ("scoring", "cer", "wer"),
    [
        (Scoring(), 3 / 15, 3 / 3),
        (Scoring(tokenisation="punctuation"), 3 / 15, 3 / 7),
        (Scoring(ignore_case=True), 2 / 15, 2 / 3),
        (Scoring(ignore_punctuation=True), 1 / 11, 1 / 3),
        (Scoring(ignore_case=True, ignore_punctuation=True), 0, 0),
    ],
)
def test_conventions(scoring, cer, wer):
    scored = score(["Dear Sir, «no»."], ["dear Sir «no»!"], scoring)
    assert (scored.cer, scored.wer) == (cer, wer)


def test_a_lone_mark_leaves_no_second_space():
    assert score(["yes , sir ."], ["yes sir"], Scoring(ignore_punctuation=True)).cer == 0


def test_ignoring_case_keeps_lengths():
    scored = score(["Straße İ ΟΔΟΣ"], ["STRAẞE i οδος"], Scoring(ignore_case=True))
    assert (scored.cer, scored.to_dict()["characters"]) == (0, 13)


def test_spelling_of_accents_and_spaces_is_no_error():
    assert score(["é a"], [" e\u0301\u00a0 a\u200e"]).cer == 0


def test_rates_can_pass_one_and_empty_references_count_their_insertions():
    scored = score(["a", ""], ["a", "xyz"])
    assert (scored.cer, scored.wer) == (3, 1)


def test_comparison_has_a_direction_and_its_test_has_none():
    truth = ["abcd"] * 6
    worse, better = score(truth, ["abxx"] * 6), score(truth, ["abcx"] * 6)
    result = compare(worse, better)
    assert (result.cer_difference, result.cer_difference_interval) == (-0.25, (-0.25, -0.25))
    assert result.p_cer == compare(better, worse).p_cer == 2 / 2**6
    assert (result.wer_difference, result.p_wer) == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: score("abc", "abd"), "lists of texts"),
        (lambda: score(["a", "b"], ["a"]), "2 references but 1"),
        (lambda: score([], []), "no text"),
        (lambda: score([" "], ["a"]), "no text"),
        (lambda: compare(score(["a", "b"], ["a", "b"]), score(["b", "a"], ["b", "a"])), "same order"),
        (lambda: compare(score(["a."], ["a"]), score(["a."], ["a"], Scoring("punctuation"))), "same way"),
        (lambda: Scoring("words"), "one of whitespace, punctuation"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_without_editdistance_the_errors_are_the_same():
    references, texts = ["a kitten sat down", "", "один два"], ["the sitting sat", "x y", "один двa"]
    program = "import sys; sys.modules['editdistance'] = None; from crnn.evaluation import score\n"
    program += f"found = score({references!a}, {texts!a}); print(found.cer, found.wer)"
    expected = score(references, texts)
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        str(expected.cer),
        str(expected.wer),
    ]
