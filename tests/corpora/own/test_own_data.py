"""Every file is used or named, one layout does not hide another, and users' splits are kept."""

import json

import numpy as np
import pytest
from PIL import Image

from crnn.imaging.grey import FORMATS
from tests.corpora.layouts import level_lines, page, read, texts, write

PAGES = {f"data/p{at}.png": None for at in range(3)} | {
    f"data/p{at}.xml": page(level_lines(f"page {at}"), f"p{at}.png") for at in range(3)
}


def splits(root, **options):
    return [sample.split for sample in read(root, **options).samples]


def test_pages_tables_and_pairs_are_read_together(tmp_path):
    pairs = {"pairs/a.png": None, "pairs/a.gt.txt": "paired"}
    table = {f"table/{name}.png": None for name in "bcd"} | {
        "table/labels.csv": "image,text\nb.png,in a row\nc.png,too"
    }
    corpus = read(write(tmp_path, PAGES | pairs | table))
    assert corpus.layout == "page+table+pairs"
    assert [sample.text for sample in corpus.samples] == ["page 0", "page 1", "page 2", "in a row", "too", "paired"]
    assert [problem.id for problem in corpus.problems] == ["table/d.png"]


def test_a_small_table_beside_many_pairs_adds_its_own_images(tmp_path):
    pairs = {f"{name}.png": None for name in "abcd"} | {f"{name}.gt.txt": name for name in "abc"}
    write(tmp_path, pairs | {"more.tsv": "a.png\twrong\nd.png\td\n"})
    assert texts(tmp_path) == {f"{name}.png": name for name in "abcd"}


def test_lines_cut_from_the_pages_beside_them_count_once(tmp_path):
    cut = {f"lines/{at}.png": None for at in range(3)} | {f"lines/{at}.gt.txt": f"page {at}" for at in range(3)}
    with_images = read(write(tmp_path / "a", PAGES | cut))
    assert [sample.id for sample in with_images.samples] == [f"data/p{at}.xml#l0" for at in range(3)]
    assert tmp_path / "a/lines/0.png" in with_images.unused
    without = read(write(tmp_path / "b", {name: each for name, each in PAGES.items() if each} | cut))
    assert [sample.id for sample in without.samples] == [f"lines/{at}.png" for at in range(3)]


def test_a_whole_page_with_a_text_file_is_no_line(tmp_path):
    write(tmp_path, PAGES | {"data/p3.png": np.zeros((900, 600), np.uint8), "data/p3.txt": "all\nof\nit"})
    assert len(texts(tmp_path)) == 3


def test_inspect_names_what_is_not_used_briefly(line_folder, cli):
    strays = {f"old/{at}.txt": "text" for at in range(200)}
    write(line_folder, strays | {"more.xlsx": b"PK", "more.zip": b"PK", "README.txt": "Hello", "script.py": ""})
    unused = json.loads(cli("inspect", line_folder, "--json").out)["unused"]
    assert {each["file"] for each in unused} == {*strays, "more.xlsx", "more.zip"}
    outcome = cli("inspect", write(line_folder, {"page.xml": ""}))
    assert "page.xml: it is empty" in outcome.out
    assert outcome.code == 0
    assert "more.xlsx: crnn does not read it here. Save the spreadsheet as CSV" in outcome.out
    assert "old/0.txt and 199 more beside it" in outcome.out
    assert len(outcome.out.splitlines()) < 30


def test_each_kind_of_image_is_read_or_named(tmp_path, cli, tiny_model, line_folder):
    image = Image.open(next(line_folder.glob("*.png")))
    kinds = {"a.ppm": "PPM", "b.pbm": "PPM", "c.jfif": "JPEG", "d.avif": "AVIF"}
    folder = write(
        tmp_path / "kinds", {"e.HEIC": b"\0\0\0\x18ftypheic", "f.heic": b"\0\0\0\x18ftypheic", "f.png": None}
    )
    for name, kind in kinds.items():
        image.convert("1" if "pbm" in name else "RGB").save(folder / name, kind if kind in FORMATS else "PNG")
    outcome = cli("predict", tiny_model, folder)
    rows = dict(row.split("\t") for row in outcome.out.splitlines())
    assert list(rows) == [*kinds, "e.HEIC", "f.png"]
    assert all(rows[name] for name in kinds)
    assert "e.HEIC is not an image in a supported format; convert it" in outcome.err


@pytest.mark.parametrize("name", ["{}.txt", "splits/{}.lst", "lists/manifest_{}.txt", "data/{}_ids.csv"])
@pytest.mark.parametrize(
    "row", ["/home/someone/project/data/p{}.xml", "C:\\work\\data\\p{}.xml", "../data/p{}.png", "p{}", "p{}.xml,2024"]
)
def test_split_lists_are_found_wherever_they_lie_and_whichever_machine_wrote_them(tmp_path, name, row):
    lists = {name.format(split): row.format(at) for at, split in enumerate(("test", "train", "val"))}
    corpus = read(write(tmp_path, PAGES | lists))
    assert [sample.split for sample in corpus.samples] == ["test", "train", "valid"]
    assert (corpus.problems, corpus.unused) == ([], {})


def test_a_test_list_alone_leaves_the_other_lines_for_training(tmp_path):
    assert splits(write(tmp_path, PAGES | {"test.txt": "p1"})) == [None, "test", None]


def test_lists_that_are_not_followed_are_named(tmp_path):
    folds = {"cv1/train.txt": "p0\np1", "cv1/test.txt": "p2", "cv2/train.txt": "p1\np2", "cv2/test.txt": "p0"}
    corpus = read(write(tmp_path / "a", PAGES | folds))
    assert [sample.split for sample in corpus.samples] == ["train", "train", "test"]
    assert "not that of cv2/" in corpus.notices[0]
    assert splits(tmp_path / "a", splits="cv2") == ["test", "train", "train"]
    foreign = read(write(tmp_path / "b", PAGES | {"train.txt": "nothing-here"}))
    assert "split list" in foreign.unused[tmp_path / "b/train.txt"]


def test_loghis_validation_lines_stay_out_of_training(tmp_path):
    rows = [f"/home/someone/out/p/{at}.png\tline {'abc'[at]}\n" for at in range(3)]
    lists = {
        "training_all.txt": "".join(rows),
        "training_all_train.txt": rows[0] + rows[2],
        "training_all_val.txt": rows[1],
    }
    corpus = read(write(tmp_path, {f"p/{at}.png": None for at in range(3)} | lists))
    assert {line.id: line.split for line in corpus.samples} == {
        "p/0.png": "train",
        "p/1.png": "valid",
        "p/2.png": "train",
    }
    assert corpus.problems == []


def test_a_table_whose_name_holds_out_every_line_is_named_as_the_cause(tmp_path, train):
    root = write(tmp_path / "data", {"image/a.jpg": None, "image/b.jpg": None, "gt_test.txt": "a.jpg\tone\nb.jpg\ttwo"})
    outcome = train("--data.root", root)
    assert outcome.code == 2
    assert "in the name of gt_test.txt" in outcome.err


def test_a_text_file_that_cannot_be_read_does_not_hide_class_folders(tmp_path):
    write(tmp_path, {"cat/1.png": None, "dog/2.png": None, "memo.txt": "добрый день".encode("cp1251")})
    corpus = read(tmp_path, folder_labels=True)
    assert [sample.text for sample in corpus.samples] == ["cat", "dog"]
    assert "encoding" in corpus.unused[tmp_path / "memo.txt"]
