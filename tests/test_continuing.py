"""The scripts that prepare what the bundled recogniser is trained further on."""

import random
import re

import numpy as np
import pytest

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from crnn.formats.models.model_file import read_model_file
from crnn.formats.pages.page import TextLine
from scripts.pretrained.continuing.aligning import align_pages
from scripts.pretrained.continuing.averaging import averaged
from scripts.pretrained.continuing.csafe import agreed_text
from scripts.pretrained.continuing.recutting import labelled, recut
from scripts.pretrained.continuing.sentences import Sentences, as_written
from scripts.pretrained.continuing.suriano import page_texts
from scripts.pretrained.gathering import whole_or_absent
from tests.layout.sheets import sheet

TEI = '<TEI xmlns="http://www.tei-c.org/ns/1.0"><text><body>{}</body></text></TEI>'


def lines_in(folder):
    return [line for line in read_corpus(DataOptions(str(folder))).samples if line.text]


def test_readings_that_each_have_another_error_agree_on_the_text():
    readings = ["tho sun shone bright", "the son shone bright", "the sun shonebright", "the sun shone briqht and"]
    assert agreed_text(readings) == "the sun shone bright"


def test_a_line_keeps_its_end_and_gets_real_digits():
    line = "word " * 20 + "in 0000 a bro-"
    written = {as_written(line, random.Random(seed)) for seed in range(20)}
    assert all(len(each) <= 56 and re.fullmatch(r"(word )+in \d{4} a bro-", each) for each in written)
    assert {*"0123456789"} <= {*"".join(written)}


def test_most_lines_are_runs_of_a_books_words(tmp_path):
    book = "When the rain had stopped, Clara walked down to the harbour and counted every boat that lay there."
    (tmp_path / "English").mkdir()
    (tmp_path / "English/novel.xml").write_text(TEI.format(f"<p>{book}</p>" * 200), encoding="utf-8")
    rng = random.Random(0)
    assert 100 < sum(Sentences(tmp_path)("en", rng) in book for _ in range(200)) < 180


def test_a_letter_is_cut_into_the_pages_that_have_a_scan_and_much_text(tmp_path):
    texts = {"a": "uno " * 200, "b": "due", "c": "tre " * 200, "d": "quattro " * 200}
    body = "".join(f'<pb n="1" facs="{name}" rend="0"/>{text}' for name, text in texts.items())
    (letter := tmp_path / "letter.xml").write_text(TEI.format(f"<p>{body}</p>"), encoding="utf-8")
    (tmp_path / "thumb/pages").mkdir(parents=True)
    for name in "abd":
        (tmp_path / f"thumb/pages/{name}.jpg").touch()
    assert {scan.stem: text.split() for scan, text in page_texts(tmp_path, [letter])} == {
        name: texts[name].split() for name in "ad"
    }


def test_a_found_line_gets_a_text_only_if_it_is_the_whole_true_line():
    ends = {"whole": (5, 395, 103), "half": (0, 200, 100), "too long": (0, 600, 100), "between": (0, 400, 125)}
    found = [TextLine(name, 0, None, None, None, np.array([[a, y], [b, y]])) for name, (a, b, y) in ends.items()]
    true = [(np.array([[0, y], [400, y]]), text) for y, text in ((100, "upper"), (150, "lower"))]
    assert [(line.id, line.text) for line in labelled(found, true, 20)] == [("whole", "upper")]


def test_recut_lines_show_their_texts_and_keep_their_folders(tmp_path):
    (tmp_path / "true/hand").mkdir(parents=True)
    (page := sheet()).save_with_alto(tmp_path / "true/hand/page")
    recut(lines_in(tmp_path / "true")[1:], tmp_path / "recut")
    lines = lines_in(tmp_path / "recut")
    assert [line.text for line in lines] == page.texts[1:] and all(line.id.startswith("hand/") for line in lines)
    read = Recognizer.load("latin-script").results(lines, ReadingOptions())
    assert score(page.texts[1:], [each.transcription.text for each in read]).cer < 0.1


def test_a_pages_text_is_cut_into_its_lines(tmp_path):
    (page := sheet()).image.save(scan := tmp_path / "scan.png")
    align_pages({scan: " ".join(page.texts)}, "latin-script", tmp_path / "aligned")
    assert [line.text for line in lines_in(tmp_path / "aligned")] == page.texts


def test_half_a_folder_is_not_left_behind(tmp_path):
    with pytest.raises(KeyboardInterrupt), whole_or_absent(tmp_path / "out") as folder:
        folder.mkdir()
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_the_mean_of_a_model_and_its_triple_is_its_double(tiny_model, tmp_path):
    weights = (model := read_model_file(tiny_model)).part("network")
    model.with_part("network", {name: np.asarray(3 * each) for name, each in weights.items()}).save(tmp_path / "triple")
    for name, each in averaged([tiny_model, tmp_path / "triple"]).part("network").items():
        assert each.dtype == weights[name].dtype and np.allclose(each, 2 * weights[name])


def test_models_with_different_alphabets_are_not_averaged(tiny_model):
    with pytest.raises(ValueError, match="alphabets"):
        averaged([tiny_model, "latin-script"])
