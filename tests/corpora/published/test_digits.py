import gzip
import struct

import numpy as np
import pytest

from crnn import InputError
from crnn.corpora.detection import read_corpus
from crnn.corpora.published import digits
from crnn.corpora.sample import DataOptions

STEPS = np.arange(64) % 17
OPTDIGITS_ROW = ",".join(map(str, [*STEPS, 7]))
USPS_ROW = "6.0000 " + " ".join(["-1", "1", "0.2", *["-1"] * 253]) + " "
IMAGES = np.arange(24, dtype=np.uint8).reshape(2, 3, 4)


def read(root):
    return read_corpus(DataOptions(root=str(root)))


def idx(array):
    return bytes([0, 0, 8, array.ndim]) + struct.pack(f">{array.ndim}I", *array.shape) + array.tobytes()


def write_idx(folder, prefix, labels=(3, 11), pack=bytes, suffix=""):
    folder.mkdir(exist_ok=True)
    (folder / f"{prefix}-images-idx3-ubyte{suffix}").write_bytes(pack(idx(IMAGES)))
    (folder / f"{prefix}-labels-idx1-ubyte{suffix}").write_bytes(pack(idx(np.uint8(labels))))


@pytest.mark.parametrize(("separator", "encoding"), [(",", "ascii"), (";", "utf-8-sig"), ("\t", "utf-16")])
def test_optdigits_rows_become_dark_ink_in_equal_steps(tmp_path, separator, encoding):
    row = OPTDIGITS_ROW.replace(",", separator)
    (tmp_path / "optdigits.tra").write_bytes(f"{row}\r\n\r\n{row}".encode(encoding))
    (tmp_path / "optdigits.tes").write_text(row)
    corpus = read(tmp_path)
    assert [(each.id, each.text, each.split) for each in corpus.samples] == [
        ("optdigits-train-0001", "7", "train"),
        ("optdigits-train-0002", "7", "train"),
        ("optdigits-test-0001", "7", "test"),
    ]
    np.testing.assert_array_equal(corpus.samples[0].source, 255 - 15 * STEPS.reshape(8, 8))
    assert not corpus.problems


def test_usps_packed_unpacked_or_both(tmp_path):
    (tmp_path / "zip.train.gz").write_bytes(gzip.compress(USPS_ROW.encode()))
    (tmp_path / "zip.train").write_text(USPS_ROW)
    (tmp_path / "zip.test.gz").write_text(USPS_ROW)  # unpacked by a browser
    corpus = read(tmp_path)
    assert [(each.text, each.split) for each in corpus.samples] == [("6", "train"), ("6", "test")]
    [alone] = read(tmp_path / "zip.train.gz").samples
    assert (alone.id, alone.split) == (corpus.samples[0].id, None)
    assert alone.source[0, :4].tolist() == [255, 0, 102, 255]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (OPTDIGITS_ROW[2:], "has 64 values"),
        (OPTDIGITS_ROW + "7", "label 77"),
        ("17" + OPTDIGITS_ROW[1:], "outside 0 to 16"),
        ("nan" + OPTDIGITS_ROW[1:], "outside 0 to 16"),
        ("x" + OPTDIGITS_ROW, "other than numbers"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_keep_their_ids(tmp_path, row, reason):
    (tmp_path / "optdigits.tes").write_text(f"{row}\n{OPTDIGITS_ROW}\n")
    corpus = read(tmp_path)
    assert [each.id for each in corpus.samples] == ["optdigits-test-0002"]
    [problem] = corpus.problems
    assert "optdigits.tes, line 1" in problem.reason
    assert reason in problem.reason


def test_usps_in_another_range_is_refused_rather_than_read_as_grey(tmp_path):
    (tmp_path / "zip.test").write_text(USPS_ROW.replace("-1", "0"))
    with pytest.raises(InputError, match="no background, which should be -1"):
        read(tmp_path)


@pytest.mark.parametrize("below", [".", "raw"])
def test_idx_files(tmp_path, below):
    write_idx(tmp_path / below, "train", pack=gzip.compress, suffix=".gz")
    write_idx(tmp_path / below, "t10k", labels=(0, 1))
    corpus = read(tmp_path)
    assert [(each.id, each.text) for each in corpus.split("train")] == [("train-00001", "3"), ("train-00002", "11")]
    assert [each.text for each in corpus.split("test")] == ["0", "1"]
    np.testing.assert_array_equal(corpus.samples[1].source, 255 - IMAGES[1])
    alone = read(tmp_path / below / "train-images-idx3-ubyte.gz")
    assert [(each.text, each.split) for each in alone.samples] == [("3", None), ("11", None)]


def test_idx_images_without_labels_can_still_be_read(tmp_path):
    (tmp_path / "t10k-images.idx3-ubyte").write_bytes(idx(IMAGES))
    corpus = read(tmp_path)
    assert [each.text for each in corpus.samples] == [None, None]
    assert "t10k-labels.idx1-ubyte" in corpus.notices[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an IDX file"),
        (b"<html>Not found</html>", "not an IDX file"),
        (idx(IMAGES)[:-1], "announces 2 x 3 x 4 values and holds 23"),
        (idx(IMAGES[:1]), "has 2 labels"),
        (gzip.compress(idx(IMAGES), mtime=0)[:-9], "truncated archive"),
    ],
    ids=["empty", "web page", "cut", "other labels", "cut archive"],
)
def test_damaged_idx_files(tmp_path, content, message):
    write_idx(tmp_path, "train")
    (tmp_path / "train-images-idx3-ubyte").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_an_archive_is_unpacked_only_up_to_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(digits, "_MOST_UNPACKED_BYTES", 20)
    write_idx(tmp_path, "train", pack=gzip.compress)
    with pytest.raises(InputError, match="unpacks to more than 20 bytes"):
        read(tmp_path)


def test_different_data_sets_are_not_mixed(tmp_path):
    write_idx(tmp_path, "emnist-digits-train")
    write_idx(tmp_path, "emnist-digits-test")
    assert len(read(tmp_path).split("test")) == 2
    (tmp_path / "zip.test").write_text(USPS_ROW)
    with pytest.raises(InputError, match="several data sets: usps, idx"):
        read(tmp_path)
    write_idx(tmp_path, "emnist-letters-test")
    with pytest.raises(InputError, match="emnist-letters-test"):
        read(tmp_path)


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("name", "train", "test", "first"),
    [("optdigits", 3823, 1797, "012"), ("usps", 7291, 2007, "963"), ("mnist-test", 0, 10000, "721")],
)
def test_the_published_files(real_data, name, train, test, first):
    corpus = read(real_data / "digits" / name)
    assert (len(corpus.split("train")), len(corpus.split("test")), corpus.problems) == (train, test, [])
    assert "".join(each.text for each in corpus.split("test")[:3]) == first
