import pytest
from PIL import Image

from crnn.batching.loading import LineReader
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import SPLITS, DataOptions


def write_pages(path, pages):
    line = '<Line Top="-3" Bottom="20" Left="5" Right="65" Value="{}"/>'
    page = '<SinglePage FileName="images/{}.png"><Paragraph>{}</Paragraph></SinglePage>'
    body = "".join(page.format(name, "".join(map(line.format, values))) for name, values in pages.items())
    path.write_text(f"<PageSet>{body}</PageSet>", encoding="utf-8")


def read(root, **options):
    return read_corpus(DataOptions(str(root), **options))


def test_pages(tmp_path):
    pages = {f"train-{number}": ["un", "deux"] for number in range(20)} | {"train-shifted": ["un", " ", "deux"]}
    write_pages(tmp_path / "training_2011.xml", pages)
    write_pages(tmp_path / "eval_2011_annotated.xml", {"eval-0": ["¤{été/ete}¤ &amp; ¤hiver¤"]})
    (tmp_path / "images_gray").mkdir()
    Image.new("L", (100, 50), 255).save(tmp_path / "images_gray/eval-0.png")
    corpus = read(tmp_path)
    assert [len(corpus.split(split)) for split in SPLITS] == [36, 4, 1]
    assert len({line.group for line in corpus.split("valid")}) == 2
    assert [problem.id for problem in corpus.problems] == [f"train-shifted-0{line}" for line in range(3)]
    [line] = corpus.split("test")
    assert line.text == "été & hiver"
    assert LineReader().read(line).pixels.shape == (20, 60)


def test_line_folder(tmp_path):
    for folder in ("Images", "Transcriptions", "Sets"):
        (tmp_path / folder).mkdir()
    for name, line_id in (("TrainLines", "train2011-0_000001"), ("TestLines", "eval2011-0_000001")):
        (tmp_path / f"Sets/{name}.txt").write_text(line_id)
        (tmp_path / f"Transcriptions/{line_id}.txt").write_text(f"né {name}", encoding="utf-8")
        Image.new("L", (100, 50)).save(tmp_path / f"Images/{line_id}.jpg")
    found = [(line.split, line.text, line.file.exists()) for line in read(tmp_path).samples]
    assert found == [("test", "né TestLines", True), ("train", "né TrainLines", True)]


def test_word_lists(tmp_path):
    (tmp_path / "groundtruth_training_icdar2011.txt").write_text("lot_1/1_L/1_L_0.tiff très\n", encoding="utf-8-sig")
    (tmp_path / "grount_truth_test_icdar2011.txt").write_text("lot_2/2_L/2_L_0.tiff bien\n")
    assert [(word.split, word.text, word.file) for word in read(tmp_path, level="words").samples] == [
        ("train", "très", tmp_path / "training_WR/lot_1/1_L/1_L_0.tiff"),
        ("test", "bien", tmp_path / "data_test/lot_2/2_L/2_L_0.tiff"),
    ]


def test_an_empty_word_list_is_named(tmp_path):
    (tmp_path / "groundtruth_training_icdar2011.txt").write_text("lot_1/1_L/1_L_0.tiff bien\n")
    (tmp_path / "grount_truth_test_icdar2011.txt").touch()
    [problem] = read(tmp_path, level="words").problems
    assert problem.failed and "grount_truth_test_icdar2011.txt is empty" in problem.reason


def test_a_file_without_pages_is_named(tmp_path):
    write_pages(tmp_path / "training_2011.xml", {"train-0": ["un"]})
    write_pages(tmp_path / "eval_2011_annotated.xml", {})
    [problem] = read(tmp_path).problems
    assert problem.failed and "eval_2011_annotated.xml holds no SinglePage" in problem.reason


@pytest.mark.realdata
def test_every_line_of_the_real_excerpt_is_accounted_for(real_data):
    [path] = (real_data / "rimes").rglob("*.xml")
    corpus = read(path)
    assert len(corpus.samples) + len(corpus.problems) == path.read_text(encoding="utf-8").count("<Line ") > 50
    assert not any("¤" in line.text for line in corpus.samples)
