import pytest
from bidi import get_display
from hypothesis import given
from hypothesis import strategies as st

from crnn.text.direction import logical_order, to_logical, to_visual

MIXED = ["שלום 123 עולם", "בשנת 1948, ביום 14", "سنة 1920 في القاهرة", "ראה עמוד abc ועוד", "the word שלום is short"]


@pytest.mark.parametrize("text", MIXED)
def test_visual_order_is_that_of_the_compiled_bidi_implementation(text):
    assert to_visual(text) == get_display(text)
    assert to_logical(get_display(text)) == text


def test_brackets_are_as_drawn_and_marks_stay_behind_their_letter():
    assert to_visual("(אב)") == "(בא)"
    assert to_visual("אָב") == "באָ"


@given(st.lists(st.sampled_from(["שלום", "עולם", "אב", "12", "1948", "גדה,"]), max_size=6))
def test_hebrew_with_numbers_comes_back(words):
    text = " ".join(["בית", *words])
    assert to_logical(to_visual(text)) == text


@given(st.text(st.one_of(st.characters(), st.sampled_from("אבسن12( )"))))
def test_no_character_is_lost(text):
    assert len(to_visual(text)) == len(text)
    assert sorted(index for index, _ in logical_order(text)) == list(range(len(text)))
