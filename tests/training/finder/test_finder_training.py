import json

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn import InputError
from crnn.formats.models.model_file import read_model_file
from crnn.layout.settings import BASELINE
from crnn.layout.targets import target_maps
from crnn.training import load_config
from crnn.training.finder.page_cache import CachedPage
from crnn.training.finder.page_crops import random_crop, vowel_marks
from tests.layout.sheets import extent, sheet

SMALL = ("--finder.channels", "[4,8,8,8,8]", "--batch.size", 1)


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export").mkdir()
    for number in range(4):
        sheet(number).save_with_alto(tmp_path / f"export/{number}")
    return tmp_path / "export"


@pytest.fixture
def train_finder(cli, export, tmp_path):
    places = ("--data.root", export, "--out", tmp_path / "run", "--trainer.accelerator", "cpu")
    return lambda *options: cli("train", "--config", "line_finder", *places, *options)


def test_the_targets_follow_the_ink_through_every_distortion():
    pixels, lines = np.full((900, 900), 230, np.uint8), [extent(100, 800, y, height=32) for y in range(100, 850, 70)]
    for line in lines:
        pixels[int(line.points[0, 1]) - 3 : int(line.points[0, 1]) + 3, 100:800] = 0
    page, checked = CachedPage(pixels, lines, 32), 0
    for seed in range(40):
        ink, extents = random_crop(page, page, 256, 20, np.random.default_rng(seed))
        on_baseline = target_maps(extents, ink.shape, 20)[BASELINE].repeat(2, 0).repeat(2, 1) > 0.5
        if on_baseline.any():
            checked += 1
            assert np.abs(ink[on_baseline]).mean() > 2 * np.abs(ink[~on_baseline]).mean(), seed
    assert checked > 30


def test_vowel_marks_lie_along_a_line_and_mostly_above_it():
    line = extent(100, 700, 200, height=32)
    marks = sum(vowel_marks([line], 400, np.random.default_rng(seed)).astype(float) for seed in range(20))
    rows, columns = np.nonzero(marks)
    assert abs(rows - 200).max() < 48 and 90 < columns.min() < 110 and columns.max() > 390
    assert marks[:200].sum() > 1.5 * marks[200:].sum() > 0


def test_adapting_reports_before_and_after_and_draws_for_tensorboard(train_finder, cli, export, tmp_path):
    outcome = train_finder("--init", "line-finder", "--trainer.max_steps", 2, "--batch.size", 1)
    assert outcome.code == 0 and "before training" in outcome.out
    valid = json.loads((tmp_path / "run/metrics.json").read_text())["valid"]
    assert valid["before"]["f1"] == valid["f1"] == 1
    assert set(EventAccumulator(str(tmp_path / "run")).Reload().Tags()["images"]) == {"train/augmented", "valid/found"}
    assert "trained on 3 of these 3" in cli("evaluate", tmp_path / "run", export, "--split", "train").err


@pytest.mark.parametrize("stop", [2, 4], ids=["in the first epoch", "in the second"])
def test_a_resumed_run_ends_with_the_weights_of_a_whole_one(train_finder, cli, tmp_path, stop):
    options = (*SMALL, "--optimizer.schedule", "constant", "--trainer.limit_train_batches", 3, "--resume")
    assert train_finder(*options, "--trainer.max_steps", stop).code == 0
    assert f"Resuming at step {stop}" in train_finder(*options, "--trainer.max_steps", 8).err
    assert cli("train", "--config", tmp_path / "run/config.yaml", "--out", tmp_path / "whole").code == 0
    assert cli("export", tmp_path / "run/checkpoints/last.ckpt", "--out", tmp_path / "last.safetensors").code == 0
    resumed, whole = (read_model_file(tmp_path / name).part("network") for name in ("last.safetensors", "whole"))
    np.testing.assert_equal(resumed, whole)


@pytest.mark.cuda
def test_it_trains_on_a_gpu(train_finder):
    assert train_finder(*SMALL, "--trainer.max_steps", 2, "--trainer.accelerator", "cuda").code == 0


@pytest.mark.slow
def test_it_learns_from_scratch(train_finder, tmp_path):
    assert train_finder("--finder.channels", "[8,16,16,16,16]", "--batch.size", 2, "--trainer.max_steps", 150).code == 0
    assert json.loads((tmp_path / "run/metrics.json").read_text())["valid"]["f1"] > 0.8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--init", "latin-script"), "needs a line finder"),
        (("--model.preset", "puigcerver"), "has no effect"),
        (("--data.root", "synthetic:4"), "no ALTO or PAGE"),
    ],
)
def test_mistakes_are_explained(train_finder, options, cause):
    outcome = train_finder(*options)
    assert outcome.code == 2 and cause in outcome.err


@pytest.mark.parametrize(("key", "value"), [("batch.max_pixels", 9), ("optimizer.loss_per", "character")])
def test_a_key_that_a_finder_would_ignore_is_refused_but_in_a_stored_run(key, value, tmp_path, caplog):
    with pytest.raises(InputError, match=f"{key} has no effect on a line finder"):
        load_config("line_finder", {key: value})
    (tmp_path / "config.yaml").write_text(f"kind: finder\n{key}: {value}\n")
    assert load_config(tmp_path / "config.yaml").kind == "finder" and "no effect" in caplog.text
