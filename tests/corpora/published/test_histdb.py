import pytest
from PIL import Image

from crnn.batching.loading import LineReader
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import SPLITS, DataOptions
from crnn.errors import InputError
from tests.corpora.layouts import write


@pytest.fixture
def washington(tmp_path):
    files = {
        "ground_truth/transcription.txt": "270-01 s_2-s_7-s_0-s_pt|u-n-l-e-s_s-s|s_mi\n270-02 s_GW|s_1st-s_cm|s_lb\n",
        "ground_truth/word_labels.txt": "270-01-01 s_2-s_7\n270-02-01 s_et-c\n",
        "sets/cv1/train.txt": "270-01\n",
        "sets/cv1/test.txt": "270-02\n",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    return tmp_path


def read(root, **options):
    return read_corpus(DataOptions(str(root), **options))


@pytest.mark.parametrize(("level", "train", "test"), [("lines", "270. unless -", "G.W. 1st, £"), ("words", "27", "&c")])
def test_tokens_become_text_and_words_go_with_their_line(washington, level, train, test):
    assert [(line.split, line.text) for line in read(washington, level=level).samples] == [
        ("train", train),
        ("test", test),
    ]


def test_an_unknown_token_is_a_problem(washington):
    (washington / "ground_truth/transcription.txt").write_text("270-01 a\n270-02 s_zz\n")
    assert [problem.id for problem in read(washington).problems] == ["270-02"]


def test_an_unknown_fold_lists_the_folds(washington):
    with pytest.raises(InputError, match=r"fold: cv1\."):
        read(washington, fold="cv7")


def test_gtp_words_are_cut_from_their_page_and_split_by_seed(tmp_path):
    Image.new("L", (300, 200), 255).save(tmp_path / "270.png")
    (tmp_path / "270.gtp").write_text("".join(f"{left} 10 {left + 30} 25 word\n" for left in range(100)))
    corpus = read(tmp_path)
    assert [len(corpus.split(split)) for split in SPLITS] == [85, 5, 10]
    assert LineReader().read(corpus.samples[0]).pixels.shape == (15, 30)
    held_out = [[word.id for word in read(tmp_path, split_seed=seed).split("test")] for seed in (0, 0, 1)]
    assert held_out[0] == held_out[1] != held_out[2]


def test_an_empty_gtp_file_is_named(tmp_path):
    (tmp_path / "270.gtp").write_text("0 10 30 25 word\n")
    (tmp_path / "271.gtp").touch()
    [problem] = read(tmp_path).problems
    assert problem.failed and "271.gtp is empty" in problem.reason


@pytest.mark.realdata
def test_the_real_editions(real_data):
    root = real_data / "washingtondb-v1.0"
    tested = [line.id for fold in range(1, 5) for line in read(root, fold=f"cv{fold}").split("test")]
    assert len(tested) == len(set(tested)) == 656
    words = read(root, level="words")
    assert (len(words.samples), words.problems) == (4894, [])
    assert [len(read(real_data / "washington-gtp").split(split)) for split in SPLITS] == [4131, 243, 486]


def test_saint_gall_has_lists_of_pages_and_a_third_column(tmp_path):
    rows = "csg562-003-01 e-t|et|u-i-t-a-pt et|et|vita\ncsg562-004-01 s-c-i sancti\n"
    write(
        tmp_path,
        {"ground_truth/transcription.txt": rows, "sets/train.txt": "csg562-003", "sets/test.txt": "csg562-004"},
    )
    corpus = read(tmp_path)
    assert corpus.layout == "saint-gall"
    assert [(line.split, line.text) for line in corpus.samples] == [("train", "et & uita."), ("test", "sci")]


def test_parzival_keeps_each_of_its_tokens_as_one_character(tmp_path):
    rows = "d-006a-001 d-a-z|eq|ha094-n-pt\nd-007a-001 ha094|hu101\n"
    write(
        tmp_path,
        {"ground_truth/transcription.txt": rows, "sets1/train.txt": "d-006a-001", "sets1/valid.txt": "d-007a-001"},
    )
    corpus = read(tmp_path)
    assert [(line.split, line.text) for line in corpus.samples] == [
        ("train", "daz = \ue000n."),
        ("valid", "\ue000 \ue001"),
    ]
    assert "ha094 U+E000" in corpus.notices[0]
