import math

import numpy as np
import pytest

from crnn import InputError
from crnn.decoding.arpa import read_arpa, write_arpa
from crnn.decoding.kneser_ney import estimate
from crnn.decoding.ngram import NgramModel
from crnn.text.alphabet import Alphabet

# Pruned: the suffix `b <space>` of the trigram is not listed.
FOREIGN = """Made by another toolkit

\\data\\
ngram 1=7
ngram  2 = 3
ngram 3=1

\\1-grams:
-2.0\t<unk>
-99\t<s>\t-0.5
-0.9\t</s>
-0.6\tb\t-0.25
-0.4\ta\t-0.3
-0.8\t<space>\t-0.15
-1.5\t\xa0\t-0.1

\\2-grams:
-0.2 a b -0.05
-0.1 <s> a -0.07
-0.3 \xa0 a

\\3-grams:
-0.01\ta b <space>

\\end\\
"""


def read(tmp_path, content, characters="ab c"):
    (tmp_path / "lm.arpa").write_text(content, encoding="utf-8")
    return read_arpa(tmp_path / "lm.arpa", Alphabet(characters))


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("ab ", [-0.1, -0.07 - 0.2, -0.01, -0.15 - 0.9]),
        ("ba", [-0.5 - 0.6, -0.25 - 0.4, -0.3 - 0.9]),
        ("abc", [-0.1, -0.07 - 0.2, -0.05 - 0.25 - 2.0, -0.9]),
    ],
)
def test_a_foreign_file_backs_off_as_the_format_says(tmp_path, caplog, text, terms):
    lm = read(tmp_path, FOREIGN)
    lm = NgramModel.from_tensors(lm.to_tensors(), lm.alphabet)
    assert lm.log_prob(text) / math.log(10) == pytest.approx(sum(terms))
    assert "lacks the characters 'c'" in caplog.text
    assert "1 tokens are not in the alphabet" in caplog.text


def test_the_back_off_weights_below_an_emptied_order_still_count(tmp_path):
    lm = read(tmp_path, FOREIGN, characters="ab")
    assert lm.log_prob("ab") / math.log(10) == pytest.approx(-0.1 - 0.07 - 0.2 - 0.05 - 0.25 - 0.9)


@pytest.mark.parametrize("name", ["lm.arpa", "lm.arpa.gz"])
@pytest.mark.parametrize("order", [1, 2, 6])
def test_writing_and_reading_restores_the_model(tmp_path, name, order):
    lines = ["a-b |c| <s> 1", "\\end\\ é_#", "-1 1 - |", "a ?b"]
    alphabet = Alphabet.from_texts(lines[:3])
    lm = estimate(lines, alphabet, order)
    write_arpa(lm, tmp_path / name)
    restored = read_arpa(tmp_path / name, alphabet)
    assert np.array_equal(restored.keys, lm.keys)
    assert np.array_equal(restored.suffixes, lm.suffixes)
    for text in [*lines, "| -", "a|b", "a b"]:
        assert restored.log_prob(text) == pytest.approx(lm.log_prob(text), rel=1e-5)


@pytest.mark.parametrize(
    ("content", "characters", "message"),
    [
        (FOREIGN.replace("\xa0", "the"), "ab ", "tokens such as 'the'"),
        (FOREIGN, "αβγ ", "lacks most of its characters"),
        (FOREIGN.replace("<space>", "|"), "ab |", "no token <space>"),
        (FOREIGN.replace("</s>", "c"), "ab ", "lacks <s> or </s>"),
        (FOREIGN.partition("\\3-grams")[0], "ab ", r"announces \[7, 3, 1\] n-grams by order and holds \[7, 3\]"),
        (FOREIGN.replace("-0.6", "-0,6"), "ab ", "line 12: expected"),
        (FOREIGN.replace("-0.6", "nan"), "ab ", "line 12: expected"),
        (FOREIGN.replace("a b -0.05", "b b -0.05"), "ab ", "beginning is not listed"),
        (FOREIGN.replace("<s> a", "a b"), "ab ", "2-gram twice"),
        ("some text\n", "ab ", "not an ARPA file"),
    ],
    ids=lambda value: value[:12],
)
def test_unfit_and_damaged_files_are_refused(tmp_path, content, characters, message):
    with pytest.raises(InputError, match=f"lm.arpa.*{message}"):
        read(tmp_path, content, characters)
