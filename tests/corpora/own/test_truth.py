"""Only the truth is trained on: no machine's reading, no column of numbers, and no line twice."""

import pytest

from crnn.errors import InputError
from tests.corpora.layouts import alto, level_lines, page, read, texts, write

TRUTH, MACHINE = ("one", "two", "three"), ("ome", "tvo", "thnee")


def test_a_higher_index_is_a_machines_where_the_truth_has_index_0(tmp_path):
    xml = page(level_lines(*MACHINE)).replace("<TextEquiv>", '<TextEquiv index="1">')
    corrected = '<TextEquiv index="0"><Unicode>one</Unicode></TextEquiv></TextLine>'
    write(tmp_path, {"page.png": None, "page.xml": xml.replace("</TextLine>", corrected, 1)})
    assert list(texts(tmp_path).values()) == ["one", None, None]


@pytest.mark.parametrize(("truth", "machine"), [("OCR-D-GT-PAGE", "OCR-D-OCR"), ("manual", "a"), ("z", "htr")])
def test_of_two_files_for_a_page_the_truth_is_known_by_its_name(tmp_path, truth, machine):
    files = {
        f"{name}/1.xml": page(level_lines(*each), "img/1.png") for name, each in ((truth, TRUTH), (machine, MACHINE))
    }
    assert tuple(texts(write(tmp_path, files | {"img/1.png": None})).values()) == TRUTH


def test_where_nothing_tells_the_truth_the_user_is_asked(tmp_path):
    files = {f"{name}/1.xml": page(level_lines(*each), "img/1.png") for name, each in (("a", TRUTH), ("b", MACHINE))}
    corpus = read(write(tmp_path, files | {"img/1.png": None}))
    assert [sample.text for sample in corpus.samples] == [None] * 3
    assert "Which is the truth?" in corpus.problems[0].reason


@pytest.mark.parametrize("content", ["the ri-", "the ri"])
def test_a_hyphen_counts_once(tmp_path, content):
    xml = alto(level_lines(content)).replace("</TextLine>", '<HYP CONTENT="-"/></TextLine>')
    assert list(texts(write(tmp_path, {"page.png": None, "page.xml": xml})).values()) == ["the ri-"]


def test_lines_come_in_the_stated_reading_order(tmp_path):
    head, rest = page(level_lines("b", "a")).split("<TextRegion")
    second_region = '</TextRegion><TextRegion id="s"><TextLine id="l1">'
    order = '<RegionRefIndexed index="1" regionRef="r"/><RegionRefIndexed index="0" regionRef="s"/>'
    xml = f'{head}<ReadingOrder><OrderedGroup id="g">{order}</OrderedGroup></ReadingOrder><TextRegion{rest}'
    write(tmp_path, {"page.png": None, "page.xml": xml.replace('<TextLine id="l1">', second_region)})
    assert list(texts(tmp_path).values()) == ["a", "b"]


@pytest.mark.parametrize(
    ("truth", "machine"),
    [("im/{}.gt.txt", "im/{}.txt"), ("im/{}.txt", "im/{}.pred.txt"), ("gt/{}.txt", "ocr/{}.txt")],
)
def test_a_machines_text_file_never_stands_in_for_a_missing_truth(tmp_path, truth, machine):
    files = {f"im/{at}.png": None for at in range(3)} | {machine.format(at): MACHINE[at] for at in range(3)}
    corpus = read(write(tmp_path, files | {truth.format(at): TRUTH[at] for at in range(2)}))
    assert [sample.text for sample in corpus.samples] == ["one", "two", None]
    assert list(corpus.unused) == [tmp_path / machine.format(at) for at in range(3)]


@pytest.mark.parametrize("truth", [{"labels.tsv": "0.png\tone\n1.png\ttwo"}, {"0.gt.txt": "one", "1.gt.txt": "two"}])
def test_nor_does_a_table_of_predictions(tmp_path, truth):
    rows = "".join(f"{at}.png\t{text}\n" for at, text in enumerate(MACHINE))
    corpus = read(write(tmp_path, {f"{at}.png": None for at in range(3)} | truth | {"predictions.tsv": rows}))
    assert [sample.text for sample in corpus.samples] == ["one", "two", None]
    assert "machine" in corpus.unused[tmp_path / "predictions.tsv"]


def test_a_box_before_every_text_is_refused_unless_a_header_names_the_column(tmp_path):
    images = {f"{at}.png": None for at in range(3)}
    rows = [(f"{at}.png", f"10 {at}0 300 40 {text}") for at, text in enumerate(TRUTH)]
    write(tmp_path / "a", images | {"list.txt": "\n".join(map(" ".join, rows))})
    with pytest.raises(InputError, match=r"list\.txt has columns of numbers before its texts, such as '10 00 300 40'"):
        read(tmp_path / "a")
    corpus = read(write(tmp_path / "b", images | {"list.csv": "\n".join(["image,text", *map(",".join, rows)])}))
    assert [sample.text for sample in corpus.samples] == [text for _, text in rows]
    assert [("starts with numbers" in each.reason, each.failed) for each in corpus.problems] == [(True, False)]


def test_shift_jis_is_named(tmp_path):
    write(tmp_path, {"1.png": None, "labels.csv": "image,text\n1.png,こんにちは\n".encode("cp932")})
    with pytest.raises(InputError, match=r"labels\.csv .*Shift-JIS"):
        read(tmp_path)


def test_the_same_image_twice_is_named_by_inspect_and_by_train(line_folder, cli, train):
    first, second, *_ = sorted(line_folder.glob("*.png"))
    write(line_folder, {"again.png": first.read_bytes(), "again.gt.txt": "something else"})
    write(line_folder, {"held.png": second.read_bytes(), "held.gt.txt": "a text", "valid.txt": "held.png"})
    outcomes = cli("inspect", line_folder), train("--trainer.max_steps", 1)
    for said in (outcome.out + outcome.err for outcome in outcomes):
        assert f"again.png: it has the same image as {first.name}, and another text" in said
        assert f"held.png: it is in valid, and the same image is in train as {second.name}" in said


def test_a_scan_that_was_transcribed_twice_under_two_names_is_named(tmp_path):
    files = {
        f"{name}.xml": page(level_lines("one", last), f"{name}.png") for name, last in (("a", "two"), ("b", "too"))
    }
    [problem] = read(write(tmp_path, files | {"a.png": None, "b.png": None})).problems
    assert (problem.id, "the same image as a.xml" in problem.reason) == ("b.xml", True)
