"""Zips, parquet files and TIFFs of several pages, which are read where they are."""

import gc
import json
import shutil
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from crnn import storage
from crnn.batching.loading import LineReader
from crnn.errors import InputError
from tests.corpora.layouts import page, read, sloping_page, write


def lines_of(root):
    reader = LineReader()
    return [(sample.text, reader.read(sample).pixels.tobytes()) for sample in read(root).samples]


def zipped(folder):
    path = shutil.make_archive(str(folder.with_name("packed")), "zip", folder.parent, folder.name)
    return folder.with_name(path.rpartition("/")[2])


def write_parquet(path, line_folder, **options):
    images = sorted(line_folder.glob("*.png"))
    columns = {
        "text": [image.with_suffix(".gt.txt").read_text().strip() for image in images],
        "image": [{"bytes": image.read_bytes(), "path": image.name} for image in images],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path, **options)


def test_a_zip_reads_as_its_folder_and_is_not_unpacked(tmp_path, line_folder, cli, tiny_model):
    pixels, lines = sloping_page(line_folder, 3)
    export = write(tmp_path / "job/export", {"doc/1.png": pixels, "doc/page/1.xml": page(lines, "1.png", (900, 700))})
    expected, archive = lines_of(export), zipped(export)
    shutil.rmtree(export)
    assert lines_of(archive) == lines_of(archive.parent) == expected
    assert cli("predict", tiny_model, archive.parent, "--format", "page", "--out", tmp_path / "out").code == 0
    assert (tmp_path / "out/packed/export/doc/page/1.xml").is_file()
    assert list(archive.parent.iterdir()) == [archive]


def test_training_on_a_zip_gives_the_model_of_its_folder(tmp_path, line_folder, train):
    archive = shutil.make_archive(str(tmp_path / "lines"), "zip", line_folder)
    train("--trainer.max_steps", 2)
    train("--trainer.max_steps", 2, "--data.root", archive, "--out", tmp_path / "other")
    assert (tmp_path / "other/suspects.tsv").read_text() == (tmp_path / "run/suspects.tsv").read_text()


def test_the_limits_of_a_zip_are_named(tmp_path, line_folder, monkeypatch, cli):
    monkeypatch.setattr(storage, "MAX_MEMBER_BYTES", 200)
    assert "over the limit" in cli("inspect", zipped(line_folder)).out
    monkeypatch.setattr(storage, "MAX_ZIP_MEMBERS", 3)
    with pytest.raises(InputError, match=r"other\.zip holds more than the limit of 3 files"):
        read(shutil.make_archive(str(tmp_path / "other"), "zip", line_folder))


def test_names_in_a_zip_cannot_lead_out_of_the_output_folder(tmp_path, line_folder, cli, tiny_model):
    pixels, lines = sloping_page(line_folder, 0)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write(tmp_path, {"1.png": pixels}) / "1.png", "1.png")
        archive.writestr("../1.xml", page(lines, "1.png", (900, 700)))
    cli("predict", tiny_model, tmp_path / "a.zip", "--format", "page", "--out", tmp_path / "out/deep")
    assert list(tmp_path.rglob("*.xml")) == [tmp_path / "out/deep/1.xml"]


@pytest.mark.parametrize("name", ["cut.zip", "cut.parquet"])
def test_a_download_that_broke_off_is_named(tmp_path, line_folder, name):
    write_parquet(tmp_path / "whole.parquet", line_folder)
    whole = zipped(line_folder) if "zip" in name else tmp_path / "whole.parquet"
    with pytest.raises(InputError, match=rf"(?i){name} cannot be read.*download"):
        read(write(tmp_path / "data", {name: whole.read_bytes()[:2000]}))


@pytest.mark.parametrize("rows_in_a_group", [2, 100])
def test_parquet_rows_are_the_lines_in_any_order(tmp_path, line_folder, rows_in_a_group):
    write_parquet(tmp_path / "a.parquet", line_folder, row_group_size=rows_in_a_group)
    expected, samples = lines_of(line_folder), read(tmp_path / "a.parquet").samples
    assert lines_of(tmp_path / "a.parquet") == expected
    for at in np.random.default_rng(0).integers(len(samples), size=30):
        assert samples[at].source.grey().tobytes() == expected[at][1]


def test_the_iam_config_trains_on_hugging_faces_files_in_their_splits(tmp_path, line_folder, cli):
    for name in ("train-00000-of-00002", "train-00001-of-00002", "validation", "test"):
        write_parquet(tmp_path / f"iam/data/{name}.parquet", line_folder)
    small = ("--trainer.max_steps", 1, "--batch.size", 1, "--preprocessing.height_px", 32)
    outcome = cli(
        "train", "--config", "iam_puigcerver.yaml", "--data.root", tmp_path / "iam", "--out", tmp_path / "run", *small
    )
    count = len(list(line_folder.glob("*.png")))
    assert outcome.code == 0
    assert f"{2 * count} training, {count} validation and {count} test" in outcome.err


def test_a_class_in_parquet_is_its_name_and_a_row_without_an_image_is_named(tmp_path, line_folder, cli):
    content = next(line_folder.glob("*.png")).read_bytes()
    described = {"huggingface": json.dumps({"info": {"features": {"label": {"names": ["no", "yes"]}}}})}
    table = pa.table({"image": [{"bytes": None}, {"bytes": content}], "label": [0, 1]}, metadata=described)
    pq.write_table(table, tmp_path / "a.parquet")
    assert [sample.text for sample in read(tmp_path / "a.parquet", folder_labels=True).samples] == ["no", "yes"]
    assert "a.parquet#0 cannot be read: its row holds no image" in cli("inspect", tmp_path / "a.parquet").out


def test_every_page_of_a_tiff_is_a_line(tmp_path, line_folder, cli, tiny_model):
    expected = lines_of(line_folder)
    first, *others = (Image.open(path) for path in sorted(line_folder.glob("*.png")))
    folder = write(tmp_path / "tiff", {"lines.gt.txt": "\n".join(text for text, _ in expected)})
    first.save(folder / "lines.tif", save_all=True, append_images=others)
    assert lines_of(folder) == expected
    assert len(cli("predict", tiny_model, folder / "lines.tif").out.splitlines()) == len(expected)
    corpus = read(write(folder, {"lines.gt.txt": "one text for all"}))
    assert {sample.text for sample in corpus.samples} == {None}
    assert "give each page one row" in corpus.problems[0].reason


def test_row_groups_that_have_been_read_do_not_stay_in_memory(tmp_path):
    random = np.random.default_rng(0)
    table = pa.table({"image": [{"bytes": random.bytes(100_000)} for _ in range(80)], "text": ["a"] * 80})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=2)
    samples = read(tmp_path / "a.parquet").samples
    gc.collect()
    gc.disable()
    try:
        before = pa.total_allocated_bytes()
        assert len({sample.source.digest() for sample in samples}) == 80
        assert pa.total_allocated_bytes() - before < 4_000_000  # half of the file
    finally:
        gc.enable()
