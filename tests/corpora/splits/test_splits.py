import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn import InputError
from crnn.corpora.sample import Corpus, Sample
from crnn.corpora.splits.dividing import with_training_splits
from tests.corpora.layouts import read, write


def corpus_of(sizes):
    lines = [(f"p{page}", line) for page, size in enumerate(sizes) for line in range(size)]
    return Corpus("test", [Sample(f"{page}_{line}", None, "x", page) for page, line in lines])


@given(st.lists(st.integers(5, 12), min_size=8, max_size=30), st.integers(0, 99))
def test_seeded_splits_keep_each_page_together_and_lose_no_line(sizes, seed):
    samples = with_training_splits(corpus_of(sizes), seed).samples
    assert len(samples) == sum(sizes)
    assert {sample.split for sample in samples} == {"train", "valid", "test"}
    assert len({(sample.group, sample.split) for sample in samples}) == len(sizes)


def test_the_seed_alone_decides():
    def splits(corpus, seed):
        return {sample.id: sample.split for sample in with_training_splits(corpus, seed).samples}

    corpus = corpus_of([5] * 40)
    assert splits(corpus, 0) == splits(Corpus("test", corpus.samples[::-1]), 0) != splits(corpus, 1)


def test_a_single_page_is_split_into_runs_of_neighbours():
    divided = with_training_splits(corpus_of([40]), 0)
    for split in ("valid", "test"):
        numbers = [int(sample.id.partition("_")[2]) for sample in divided.split(split)]
        assert numbers == list(range(numbers[0], numbers[0] + 4))


def test_the_names_of_pairs_tell_their_pages(tmp_path):
    names = [f"{page}_00_r1l{line}" for page in range(4) for line in range(3)]
    write(tmp_path, {f"{name}.png": None for name in names} | {f"{name}.txt": "x" for name in names})
    assert [sample.group for sample in read(tmp_path).samples] == [name[:4] for name in names]


def test_lists_name_lines_or_pages_and_may_not_overlap(tmp_path):
    names = ("a-1", "a-2", "b-1", "c-1")
    write(tmp_path / "data", {f"{name}.png": None for name in names} | {f"{name}.txt": "x" for name in names})
    lists = write(tmp_path / "lists", {"train.txt": "a\r\n", "val.txt": "b-1.png\ngone\n".encode("utf-16")})
    corpus = read(tmp_path / "data", splits=str(lists))
    assert [sample.split for sample in corpus.samples] == ["train", "train", "valid"]
    assert [problem.id for problem in corpus.problems] == ["gone"]
    write(lists, {"test.txt": "a"})
    with pytest.raises(InputError, match="a is also in"):
        read(tmp_path / "data", splits=str(lists))
