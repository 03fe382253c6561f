import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn.text.normalisation import TextNormalisation


@pytest.mark.parametrize(
    ("settings", "text", "expected"),
    [
        ({}, " e\u0301te\u0301\u00a0 a\nb\u200f ", "été a b"),
        ({"form": "NFD"}, "é", "e\u0301"),
        ({}, "می\u200cروم", "می\u200cروم"),
        ({"reduced_alphabet": True}, "Él, dit-on : 12 Œufs !", "el diton 12 ufs"),
    ],
)
def test_examples(settings, text, expected):
    assert TextNormalisation(**settings).apply(text) == expected


@given(st.text(), st.sampled_from(["NFC", "NFD", "NFKC", "NFKD"]))
def test_one_spelling_whatever_the_input_form(text, form):
    apply = TextNormalisation(form).apply
    assert apply(unicodedata.normalize("NFD", text)) == apply(text) == apply(apply(text))


def test_by_default_what_a_transcriber_chose_is_kept():
    assert TextNormalisation().apply("ſo ﬁne, 1ᵉʳ ½") == "ſo ﬁne, 1ᵉʳ ½"
