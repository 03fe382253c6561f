import tarfile
from collections import Counter

import pytest

from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions

STROKE = ".PEN_DOWN\n0 0\n1 2\n"


def corpus_of(folder, files, **options):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return read_corpus(DataOptions(root=str(folder), **options))


def test_pendigits_has_its_splits_and_writers(tmp_path):
    text = f'.INCLUDE dene.doc\n.SEGMENT DIGIT 0 ? "8"\n.COMMENT 8  6  138\n{STROKE}.PEN_UP\n.DT 100\n'
    corpus = corpus_of(tmp_path, {"p.tra": text, "p.tes": text})
    assert [(sample.id, sample.text, sample.split, sample.group) for sample in corpus.samples] == [
        ("p.tes#0", "8", "test", "p.tes writer 6"),
        ("p.tra#0", "8", "train", "p.tra writer 6"),
    ]
    assert not corpus.problems and len(corpus.notices) == 1


def test_the_distribution_is_split_alike_from_any_of_its_folders(tmp_path):
    segments = "".join(f'.SEGMENT CHARACTER {index} ? "1"\n' for index in range(50))
    files = {
        "include/lab/w.dat": ".WRITER_ID w\n" + 50 * STROKE,
        "data/1a/val/w.dat": ".INCLUDE lab/w.dat\n" + segments,
    }
    samples = corpus_of(tmp_path, files).samples
    splits = [sample.split for sample in samples]
    assert Counter(splits) == {"train": 33, "test": 17} and {sample.group for sample in samples} == {"writer w"}
    assert [sample.split for sample in corpus_of(tmp_path / "data/1a", {}).samples] == splits
    assert [sample.split for sample in corpus_of(tmp_path, {}, split_seed=1).samples] != splits


@pytest.mark.parametrize(("level", "texts"), [("lines", ["a", "b"]), ("words", ["ab"])])
def test_one_level_of_the_hierarchy_is_read(tmp_path, level, texts):
    segments = '.SEGMENT CHARACTER 0 ? "a"\n.SEGMENT CHARACTER 1 ? "b"\n.SEGMENT WORD 0-1 ? "ab"\n'
    corpus = corpus_of(tmp_path, {"a.unp": 2 * STROKE + segments}, level=level)
    assert [sample.text for sample in corpus.samples] == texts
    assert "only" in corpus.notices[0]


def test_damage_costs_only_its_own_segment_or_file(tmp_path):
    files = {
        "a.dat": f'{STROKE}.SEGMENT WORD 5 ? "x"\n.SEGMENT WORD 0 ? "y"\n',
        "b.dat": ".INCLUDE gone.dat\n",
        "c.dat": STROKE,
    }
    corpus = corpus_of(tmp_path, files | {"d.dat": "", "e.dat": f"Recorded on Monday\n{STROKE}"})
    assert [(sample.id, sample.text) for sample in corpus.samples] == [
        ("a.dat#1", "y"),
        ("c.dat#0", None),
        ("e.dat#0", None),
    ]
    assert [problem.id for problem in corpus.problems] == ["a.dat#0", "b.dat", "d.dat"]


@pytest.mark.realdata
def test_real_pendigits(real_data):
    corpus = read_corpus(DataOptions(root=str(real_data / "pen/pendigits")))
    assert Counter(sample.split for sample in corpus.samples) == {"train": 7494, "test": 3498}
    assert len({sample.group for sample in corpus.samples}) == 44 and not corpus.problems


@pytest.mark.realdata
def test_real_unipen(real_data, tmp_path):
    with tarfile.open(real_data / "pen/unipen-1a.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    corpus = read_corpus(DataOptions(root=str(tmp_path / "unipen/data/1a")))
    assert len(corpus.samples) == 15_953 and not corpus.problems
    assert {sample.text for sample in corpus.samples} == set("0123456789")
    assert len(corpus.split("test")) == round(0.34 * 15_953) == 15_953 - len(corpus.split("train"))
