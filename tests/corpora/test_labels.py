import ntpath
import os
from pathlib import PureWindowsPath

import pytest

from crnn.corpora.files import below_their_folder, id_below
from tests.corpora.layouts import level_lines, page, read, texts, write


@pytest.mark.parametrize("fillers", ["X X X X X X X", "ok X X X X X X"])
def test_fillers_in_iam_s_rows_are_no_text(tmp_path, fillers):
    words = {f"a01-000u-00-0{at}": word for at, word in enumerate(["mill", "X", "the end"])}
    files = {f"words/a01/a01-000u/{name}.png": None for name in words}
    assert (
        texts(write(tmp_path, files | {"words.txt": "".join(f"{k} {fillers} {v}\n" for k, v in words.items())}))
        == words
    )


@pytest.mark.parametrize(("start", "is_remarked"), [("Transcribe this: ", True), ("", False)])
def test_texts_that_all_begin_alike_are_pointed_out(tmp_path, start, is_remarked):
    rows = "".join(f"{at}.png,{start}{word}\n" for at, word in enumerate(["the mill", "the pond", "the end"]))
    corpus = read(write(tmp_path, {"labels.csv": f"image,text\n{rows}"} | {f"{at}.png": None for at in range(3)}))
    assert any("every text starts with" in each.reason for each in corpus.problems) == is_remarked


@pytest.mark.parametrize(
    "files",
    [
        {"1.gt.txt": "word " * 3000, "2.gt.txt": "fine"},
        {"1.gt.txt": "word " * 1_100_000, "2.gt.txt": "fine"},
        {"labels.csv": f"image,text\n1.png,{'word ' * 3000}\n2.png,fine\n"},
    ],
    ids=["long", "huge", "table"],
)
def test_a_label_beyond_the_limit_is_named_and_the_others_are_read(tmp_path, files):
    corpus = read(write(tmp_path, files | {"1.png": None, "2.png": None}))
    assert [sample.text for sample in corpus.samples] == [None, "fine"]
    assert [(each.id, each.failed, "limit" in each.reason) for each in corpus.problems] == [("1.png", True, True)]


def test_a_page_beyond_the_limit_of_lines_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("crnn.formats.pages.page_files.MAX_LINES", 2)
    corpus = read(write(tmp_path, {"a.xml": page(level_lines("a", "b", "c")), "b.xml": page(level_lines("a", "b"))}))
    assert len(corpus.samples) == 2 and "limit of 2 lines" in corpus.problems[0].reason


def test_paths_on_two_drives(monkeypatch, tmp_path):
    paths = [PureWindowsPath(name) for name in (r"C:\scans\a\1.png", r"C:\scans\b\1.png", r"D:\scans\a\1.png")]
    for count, expected in (
        (2, ["a/1.png", "b/1.png"]),
        (3, ["C/scans/a/1.png", "C/scans/b/1.png", "D/scans/a/1.png"]),
    ):
        below = below_their_folder(paths[:count], [path.parent for path in paths[:count]])
        assert [path.as_posix() for path in below] == expected
    monkeypatch.setattr(os.path, "relpath", ntpath.relpath)
    assert id_below(paths[0].parent, paths[2]).replace("\\", "/") == "D:/scans/a/1.png"


def test_inspect_shows_the_split_of_fine_tuning_and_admits_that_nothing_is_usable(cli, line_folder):
    assert "with --init latin-script: train 7, valid 1" in cli("inspect", line_folder).out
    for path in line_folder.glob("*.txt"):
        path.unlink()
    assert "Problems    no line has a usable transcription" in cli("inspect", line_folder).out


def test_a_row_beyond_the_limit_is_named_and_not_taken_apart(tmp_path):
    table = f"image,text\n1.png,{'word ' * 500_000}\n2.png,fine\n"
    corpus = read(write(tmp_path, {"labels.csv": table, "1.png": None, "2.png": None}))
    assert [sample.text for sample in corpus.samples] == ["fine", None]
    assert [(each.id, "limit" in each.reason) for each in corpus.problems] == [("labels.csv:2", True)]
