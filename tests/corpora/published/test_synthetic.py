import pytest

from crnn.corpora.published import synthetic
from crnn.corpora.sample import DataOptions
from crnn.errors import InputError


def test_held_out_lines_are_unseen():
    corpus = synthetic.read("synthetic:50", DataOptions())
    assert len({line.text for line in corpus.samples}) == 70
    assert {line.group for line in corpus.samples} == {"caveat", "dancing_script", "indie_flower", "kalam"}


def test_without_the_fonts_there_is_a_notice(monkeypatch):
    monkeypatch.setattr(synthetic, "handwriting_fonts", dict)
    corpus = synthetic.read("synthetic:3", DataOptions())
    assert "Pillow's own font" in corpus.notices[0]
    assert corpus.samples[0].source.min() < 50


def test_a_count_is_needed():
    with pytest.raises(InputError, match="how many"):
        synthetic.read("synthetic:many", DataOptions())
