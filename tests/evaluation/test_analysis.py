import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from crnn.evaluation import score
from crnn.evaluation.analysis import LONG_WORD, SPACES, ErrorAnalysis, Tally, align, lines_by_confidence, lines_by_group

texts = st.text("abA ", max_size=20)


@given(texts, texts)
def test_alignment_spells_both_texts_at_the_least_cost(reference, hypothesis):
    pairs = align(reference, hypothesis)
    assert "".join(old for old, _ in pairs) == reference
    assert "".join(new for _, new in pairs) == hypothesis
    assert sum(old != new for old, new in pairs) == pytest.importorskip("editdistance").eval(reference, hypothesis)


@given(st.lists(st.tuples(texts, texts), min_size=1, max_size=4))
def test_every_breakdown_adds_up_to_the_headline(pairs):
    assume(pairs[0][0].strip())
    scored = score(*zip(*pairs, strict=True))
    analysis, edits = ErrorAnalysis(scored), scored.characters
    assert analysis.confusions().total() == edits.errors.sum()
    assert sum(tally.errors for tally in analysis.by_word_length().values()) == edits.errors.sum()
    assert sum(tally.characters for tally in analysis.by_word_length().values()) == edits.lengths.sum()
    missed = sum(tally.errors for tally in analysis.by_character().values())
    assert missed == edits.kinds["substitutions"] + edits.kinds["deletions"]


def test_worked_example():
    analysis = ErrorAnalysis(score(["The cat", "to me", "internationalise"], ["the carts", "tome", "internationalize"]))
    assert analysis.confusions() == {("T", "t"): 1, ("", "r"): 1, ("", "s"): 1, (" ", ""): 1, ("s", "z"): 1}
    assert analysis.case_confusions() == {("T", "t"): 1}
    assert analysis.by_character()[" "] == Tally(2, 1)
    assert analysis.by_word_length() == {SPACES: Tally(2, 1), 2: Tally(4, 0), 3: Tally(6, 3), LONG_WORD: Tally(16, 1)}


def test_groups_only_where_they_say_something():
    assert lines_by_group(["a", "b", "a"]) == {"a": [0, 2], "b": [1]}
    assert lines_by_group(["a", "a"]) == lines_by_group(["a", "b"]) == lines_by_group([]) == {}


def test_equal_confidences_share_a_band():
    bands = lines_by_confidence(np.array([1.0, 0.2, 1.0, 0.5, 1.0]))
    assert [band.tolist() for band in bands] == [[1], [3], [0, 2, 4]]
