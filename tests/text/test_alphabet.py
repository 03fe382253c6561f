import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn.errors import InputError
from crnn.text.alphabet import BLANK, Alphabet


@given(st.lists(st.text(), min_size=1))
def test_any_text_survives_encoding(texts):
    alphabet = Alphabet.from_texts(texts)
    for text in texts:
        labels = alphabet.encode(text)
        assert BLANK not in labels
        assert alphabet.decode(labels) == text


@given(st.text(), st.text())
def test_extending_keeps_the_known_classes(old, new):
    before = Alphabet.from_texts([old])
    after = before.extended([new])
    assert after.encode(old) == before.encode(old)
    assert after.class_count == len(set(old + new)) + 1


def test_an_unknown_character_is_named():
    with pytest.raises(InputError, match="'ß'"):
        Alphabet("ab").encode("aß")
