"""The layouts that Hugging Face's `datasets` writes and documents."""

import json
from collections import Counter
from io import BytesIO

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from crnn import InputError, Recognizer
from crnn.corpora.splits.dividing import with_training_splits
from tests.corpora.layouts import read, texts, write

WORDS = ["one line", "two more", "three"]


def png(width=300):
    Image.linear_gradient("L").resize((width, 32)).save(stream := BytesIO(), "PNG")
    return stream.getvalue()


def parquet(classes=None, **columns):
    described = {"huggingface": json.dumps({"info": {"features": {"label": {"names": classes}}}})} if classes else None
    pq.write_table(pa.table(columns, metadata=described), stream := BytesIO())
    return stream.getvalue()


def embedded(width=300):
    return [{"bytes": png(width), "path": None}] * 3


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"classes": ["diary", "ledger"], "image": embedded()}, [None] * 3),
        ({"image": embedded()}, [None] * 3),
        ({"classes": ["train", "test"], "image": embedded(32)}, [None] * 3),
        ({"classes": ["diary", "ledger"], "image": embedded(), "sentence": WORDS}, WORDS),
        ({"classes": ["diary", "ledger"], "image": embedded(), "my_transcription": WORDS, "url": WORDS[::-1]}, WORDS),
        ({"classes": ["a", "ß"], "image": embedded(32), "source": WORDS}, ["a", "ß", "a"]),
        ({"image": embedded(32)}, ["0", "1", "0"]),
    ],
)
def test_a_class_is_a_text_only_for_characters(tmp_path, columns, expected):
    assert list(texts(write(tmp_path, {"a.parquet": parquet(label=[0, 1, 0], **columns)})).values()) == expected


def test_a_column_that_may_be_the_text_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="only answer"):
        read(write(tmp_path, {"a.parquet": parquet(["diary"], image=embedded(), label=[0] * 3, answer=WORDS)}))


@pytest.mark.parametrize("as_one_file", [False, True])
def test_images_that_are_only_named_are_found_and_a_missing_one_is_named(tmp_path, cli, as_one_file):
    cells = [{"bytes": None, "path": "/home/me/x/0.png"}, embedded()[0], {"bytes": None, "path": "lost.png"}]
    write(tmp_path, {"a.parquet": parquet(image=cells, text=WORDS), "images/0.png": png()})
    facts = json.loads(cli("inspect", tmp_path / "a.parquet" if as_one_file else tmp_path, "--json").out)
    assert (facts["lines"], facts["untranscribed"]) == (2, 0)
    assert ["lost.png does not exist" in each["reason"] for each in facts["problems"] if each["failed"]] == [True]


@pytest.mark.parametrize("column", ["file_name", "file_names", "line_file_name"])
def test_metadata_in_parquet_reads_like_metadata_in_csv(tmp_path, column):
    names = [f"{at}.png" for at in range(3)]
    cells = [[name] for name in names] if column == "file_names" else names
    write(tmp_path / "test", {"metadata.parquet": parquet(**{column: cells}, text=WORDS)} | dict.fromkeys(names))
    assert texts(tmp_path) == {f"test/{name}": text for name, text in zip(names, WORDS, strict=True)}
    assert len(read(tmp_path).split("test")) == 3


def test_a_list_of_one_image_is_that_image_and_several_are_named(tmp_path):
    corpus = read(write(tmp_path, {"a.parquet": parquet(images=[embedded()[:1], embedded()[:2], []], text=WORDS)}))
    assert [sample.text for sample in corpus.samples] == WORDS[::2] and corpus.samples[0].source.grey().shape == (
        32,
        300,
    )
    assert [(each.id, "2 images" in each.reason) for each in corpus.problems] == [("a.parquet#1", True)]


@pytest.mark.parametrize(
    "names",
    [
        ("default/partial-train/0000", "default/partial-validation/0000", "default/partial-test/0000"),
        ("data/training-00000-of-00001-ab12", "data/dev-00000-of-00001", "data/eval-00000-of-00001"),
        ("my_train_files/a", "val.2024/a", "evaluation/a"),
    ],
)
def test_splits_are_named_as_on_the_hub(tmp_path, names):
    write(tmp_path, {f"{name}.parquet": parquet(image=embedded(), text=WORDS) for name in names})
    splits = {sample.id.partition(".parquet")[0]: sample.split for sample in read(tmp_path).samples}
    assert splits == dict(zip(names, ("train", "valid", "test"), strict=True))


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_the_card_gives_the_splits(tmp_path, suffix):
    files = {f"{folder}{at}.png": None for folder in ("a", "b") for at in range(3) if suffix == "csv"}
    for name, folder in (("parts/first", "a"), ("holdout", "b")):
        rows = "".join(f"{folder}{at}.png,{text}\n" for at, text in enumerate(WORDS))
        files[f"{name}.{suffix}"] = (
            f"file_name,text\n{rows}" if suffix == "csv" else parquet(image=embedded(), text=WORDS)
        )
    card = f"""---
configs:
- config_name: default
  data_files:
  - split: train
    path: ["parts/**/*.{suffix}"]
  - split: test
    path: holdout.{suffix}
---
# A title
"""
    corpus = read(write(tmp_path, files | {"README.md": card}))
    assert Counter(sample.split for sample in corpus.samples) == {"train": 3, "test": 3}


def test_a_split_of_another_name_is_named_and_not_trained_on(tmp_path):
    write(
        tmp_path,
        {f"data/{name}-00000-of-00001.parquet": parquet(image=embedded(), text=WORDS) for name in ("train", "extra")},
    )
    corpus = with_training_splits(read(tmp_path), 0)
    assert len(corpus.samples) == 3 and "data/extra-00000-of-00001.parquet. To use them" in corpus.notices[0]


def test_several_files_get_the_advice_to_give_their_folder(tmp_path, cli, tiny_model):
    from crnn.training import LineDataModule

    one, other = (
        write(tmp_path, {name: parquet(image=embedded(), text=WORDS)}) / name for name in ("a.parquet", "b.parquet")
    )
    for command in (("inspect",), ("evaluate", tiny_model), ("train", "--data.root")):
        assert "give their folder" in cli(*command, one, other).err
    calls = [(LineDataModule, data) for data in ({"train": one}, {"train": str(one)}, [one, other])]
    for call, data in [*calls, (Recognizer.load(tiny_model).evaluate, [one, other])]:
        with pytest.raises(InputError, match="give their folder"):
            call(data)


@pytest.mark.parametrize(
    ("header", "width", "expected"),
    [("label,x", 300, None), ("label,x", 64, "diary"), ("label,my_transcript", 300, "a")],
)
def test_a_class_in_a_table_is_no_line_s_text(tmp_path, header, width, expected):
    files = {f"{at}.png": png(width) for at in range(4)}
    write(tmp_path, files | {"metadata.csv": f"file_name,{header}\n" + "".join(f"{name},diary,a\n" for name in files)})
    assert set(texts(tmp_path).values()) == {expected}
