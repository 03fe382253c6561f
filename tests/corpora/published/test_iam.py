import pytest

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import SPLITS, DataOptions
from tests.corpora.layouts import write

LINES = """\
#--- lines.txt ---#
a01-000-00 ok 154 19 408 746 1661 89 A|MOVE|to|stop
a01-000-01 err 156 19 395 932 1850 105 No.|#|5 and six
b02-001-00 ok 154 19 408 746 1661 89 second|writer
c03-002-00 ok 154 19 408 746 1661 89 third|writer"""


@pytest.fixture
def iam(tmp_path):
    (tmp_path / "ascii").mkdir()
    (tmp_path / "ascii/lines.txt").write_text(LINES, newline="\r\n")
    (tmp_path / "ascii/words.txt").write_text("a01-000-00-00 ok 154 408 768 27 51 AT M Ps\n")
    (tmp_path / "ascii/forms.txt").write_text("a01-000 000 2\nb02-001 001 2\nc03-002 002 2\n")
    return tmp_path


def read(root, **options):
    return read_corpus(DataOptions(str(root), **options))


def test_spaces_and_hashes_stay_in_the_text(iam):
    assert [line.text for line in read(iam).samples][:2] == ["A MOVE to stop", "No. # 5 and six"]
    assert [word.text for word in read(iam, level="words").samples] == ["M Ps"]


def test_dropped_err_rows_are_named(iam):
    corpus = read(iam, keep_err_rows=False)
    assert len(corpus.samples) == 3
    assert [(problem.id, problem.failed) for problem in corpus.problems] == [("a01-000-01", False)]


def test_a_broken_row_is_named(iam):
    (iam / "ascii/lines.txt").write_text(LINES + "\nd04-000-00 ok 154\n")
    [problem] = read(iam).problems
    assert "lines.txt, line 6" in problem.reason


def test_lists_may_name_forms_and_come_before_the_official_ones(iam):
    for folder, train in (("largeWriterIndependentTextLineRecognitionTask", "c03-002-00"), ("own", "a01-000")):
        (iam / folder).mkdir()
        (iam / folder / "trainset.txt").write_text(train)
    assert [line.id for line in read(iam).split("train")] == ["c03-002-00"]
    assert [line.id for line in read(iam, splits=str(iam / "own")).split("train")] == ["a01-000-00", "a01-000-01"]


def test_without_lists_no_writer_is_in_two_splits(iam):
    forms = [f"a{form:02d}-000" for form in range(60)]
    rows = (f"{form}-0{line} ok 1 1 1 1 1 1 text\n" for form in forms for line in range(3))
    (iam / "ascii/lines.txt").write_text("".join(rows))
    (iam / "ascii/forms.txt").write_text("".join(f"{form} {index % 20}\n" for index, form in enumerate(forms)))
    corpus = read(iam)
    writers = [{forms.index(line.id[:7]) % 20 for line in corpus.split(split)} for split in SPLITS]
    assert [len(each) for each in writers] == [16, 2, 2]
    assert any("will not compare" in notice for notice in corpus.notices)


def test_without_the_data_the_config_says_where_to_get_it(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("train", "--config", "iam_puigcerver.yaml")
    assert outcome.code == 2
    assert "iam-handwriting-database" in outcome.err
    assert "data/iam/ascii" in outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("options", "counts"),
    [
        ({}, [6161, 900, 1861]),
        ({"keep_err_rows": False}, [5419, 747, 1480]),
        ({"splits": "splits/aachen"}, [6482, 976, 2915]),
        ({"splits": "splits/puigcerver"}, [6161, 966, 2915]),
    ],
)
def test_published_split_sizes(real_data, options, counts):
    corpus = read(real_data / "iam", **options)
    assert [len(corpus.split(split)) for split in SPLITS] == counts


WORD_ROWS = "# words\na01-000u-00-00\u00a0ok 154 408 768 27 51 NN horses\nb02-001-00-00 ok 154 -1 -1 -1 -1 . .\n"


@pytest.mark.parametrize(
    ("labels", "images"),
    [("gt/words.txt", "img"), ("iam_words/words.txt", "iam_words/words"), ("my labels.txt", "pictures")],
)
def test_rows_are_known_by_their_form_wherever_they_lie(tmp_path, labels, images):
    write(tmp_path, {labels: WORD_ROWS, f"{images}/a01/a01-000u-00-00.png": None, f"{images}/b02-001-00-00.png": None})
    for root in (tmp_path, tmp_path / labels):
        assert [(line.text, line.file.is_file()) for line in read(root).samples] == [("horses", True), (".", True)]


def test_rows_in_files_named_for_splits_keep_those_splits(tmp_path):
    _, first, second = WORD_ROWS.splitlines()
    write(tmp_path, {"train_words.txt": first, "val_words.txt": second, "words/a01-000u-00-00.png": None})
    assert [(line.split, line.text) for line in read(tmp_path).samples] == [("train", "horses"), ("valid", ".")]
