import unicodedata

import pytest

from tests.corpora.layouts import read, texts, write


def test_nested_folders_double_extensions_and_any_case(tmp_path):
    files = {
        "a/0001.bin.png": None, "a/0001.gt.txt": "one\n", "b/c/0001.JPG": None, "b/c/0001.TXT": "two",
        "3.tif": None, "3.txt": "prediction", "3.gt.txt": "three", "bare.png": None,
        ".hidden.png": None, ".hidden.txt": "no", "__MACOSX/4.png": None, "__MACOSX/4.txt": "no", "README.txt": "no",
    }  # fmt: skip
    expected = {"a/0001.bin.png": "one", "b/c/0001.JPG": "two", "3.tif": "three", "bare.png": None}
    assert texts(write(tmp_path, files)) == expected


@pytest.mark.parametrize("valid", ["valid", "val", "Validation"])
def test_folders_are_splits(valid, tmp_path):
    for folder in ("train/hand", valid, "test"):
        write(tmp_path / folder, {"1.png": None, "1.txt": "x"})
    splits = {sample.id.partition("/")[0]: sample.split for sample in read(tmp_path).samples}
    assert splits == {"train": "train", valid: "valid", "test": "test"}


def test_two_versions_of_an_image_count_once(tmp_path):
    corpus = read(write(tmp_path, {"1.bin.png": None, "1.nrm.png": None, "1.gt.txt": "x"}))
    assert [sample.id for sample in corpus.samples] == ["1.nrm.png"]
    assert [(problem.id, problem.failed) for problem in corpus.problems] == [("1.bin.png", False)]


def test_texts_may_have_a_folder_of_their_own(tmp_path):
    files = {"images/1.png": None, "images/2.png": None, "labels/1.txt": "one", "labels/2.txt": "two"}
    assert texts(write(tmp_path, files)) == {"images/1.png": "one", "images/2.png": "two"}


def test_a_text_without_its_image_stays_a_line(tmp_path):
    files = {"1.png": None, "1.gt.txt": "one", "2.gt.txt": "two"}
    assert texts(write(tmp_path, files)) == {"1.png": "one", "2.png": "two"}


def test_a_name_matches_in_either_unicode_form(tmp_path):
    files = {unicodedata.normalize("NFD", "é.png"): None, "é.txt": "x"}
    assert texts(write(tmp_path, files)) == {"é.png": "x"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_gives_the_same_text(encoding, tmp_path):
    label = "Grüße – “é” 5 €"
    assert texts(write(tmp_path, {"1.png": None, "1.txt": f"{label}\r\n".encode(encoding)})) == {"1.png": label}


def test_an_unknown_code_page_is_named_and_not_guessed(tmp_path):
    corpus = read(write(tmp_path, {"1.png": None, "1.txt": "Привет мир".encode("cp1251")}))
    assert corpus.samples[0].text is None
    assert "1.txt is ambiguous" in corpus.problems[0].reason
