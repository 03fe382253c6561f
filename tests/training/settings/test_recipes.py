import logging

import numpy as np
import pytest
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn.corpora.sources import read_for_training
from crnn.models import CRNN, ModelConfig
from crnn.training import load_config
from crnn.training import train as train_config
from crnn.training.lines.line_task import LineTask
from crnn.training.settings.config_files import config_yaml, packaged_configs

THESIS_CONFIGS = [name for name in packaged_configs() if name.endswith(("puigcerver", "wigington"))]


def layers(config):
    with torch.device("meta"):
        network = CRNN(config.model.architecture, config.preprocessing.height_px, 80)
    return {name: tensor.shape for name, tensor in network.state_dict().items()}, network.architecture.grid


@pytest.mark.parametrize("name", [*THESIS_CONFIGS, "compact", "compact_large"])
def test_either_recipe_trains_the_same_layers(name):
    usual, thesis, fast = (
        load_config(name, {"out": "run", **each}) for each in ({}, {"recipe": "thesis"}, {"recipe": "fast"})
    )
    assert usual == (thesis if name in THESIS_CONFIGS else fast)
    assert layers(thesis) == layers(fast)
    assert (thesis.optimizer.name, thesis.optimizer.patience, thesis.model.start_with_blanks) == ("rmsprop", 20, False)
    # What a config tunes for the thesis's recipe does not leak into the other.
    assert (fast.optimizer.name, fast.augmentation.kind) == ("muon", "drift")
    assert fast.batch.size is fast.optimizer.clip_value is None


def test_a_preset_means_its_network():
    assert ModelConfig(preset="puigcerver").architecture == load_config("iam_puigcerver").model.architecture
    assert ModelConfig(preset="puigcerver", stack_preset="wigington").stack.cells == (512, 256)


def test_a_file_that_names_no_recipe_keeps_its_settings(tmp_path, caplog):
    (tmp_path / "own.yaml").write_text("model: {preset: wigington}\nbatch: {size: 2}\n")
    with caplog.at_level(logging.WARNING):
        assert load_config(tmp_path / "own.yaml", {"recipe": "fast"}).batch.size == 2
    assert "batch.size" in caplog.text


@pytest.mark.parametrize(("preset", "weight"), [("puigcerver", 0.3), ("compact", 0.0)])
def test_in_a_config_from_before_the_recipes_a_shortcut_implies_blanks(preset, weight, tmp_path):
    options = {"model.preset": preset, "optimizer.shortcut_weight": weight}
    assert load_config(None, options).model.start_with_blanks == (preset == "compact")
    stored = yaml.safe_load(config_yaml(load_config(None, options)))
    del stored["recipe"], stored["model"]["start_with_blanks"]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(stored))
    for config in (load_config(tmp_path / "config.yaml"), load_config(None, {"out": tmp_path}, resume=True)):
        assert (config.model.start_with_blanks, config.recipe == "fast") == (bool(weight), preset == "compact")


@pytest.mark.parametrize(("options", "is_random"), [({}, True), ({"batch.by_width": True}, False)])
def test_brinkmann_s_batches_are_drawn_at_random(options, is_random):
    config = load_config(None, {"recipe": "thesis", "data.root": "synthetic:100", "batch.size": 4, **options})
    task = LineTask(config, read_for_training(config.data))
    lines = task.data.lines
    batches = [positions for _, positions in task.batches]
    assert sorted(at for batch in batches for at in batch) == lines.train
    # In random samples of a population, the mean of the variances is the population's.
    within = np.mean([lines.cache.widths[batch].var(ddof=1) for batch in batches if len(batch) == 4])
    assert within / lines.cache.widths[lines.train].var() == pytest.approx(float(is_random), abs=0.3)


def test_a_run_from_before_random_batches_keeps_its_own(line_folder, tmp_path):
    run = tmp_path / "run"
    options = {"recipe": "thesis", "data.root": line_folder, "out": run, "batch.size": 2, "check_labels": False}
    train_config(load_config(None, options | {"batch.by_width": True, "trainer.max_epochs": 1}))
    stored = yaml.safe_load((run / "config.yaml").read_text())
    del stored["batch"]["by_width"]
    (run / "config.yaml").write_text(yaml.safe_dump(stored))
    assert load_config(run / "config.yaml").batch.by_width
    assert load_config(None, {"out": run}, resume=True).batch.by_width
    train_config(load_config(None, options | {"trainer.max_epochs": 2}), resume=True)
    last = torch.load(run / "checkpoints/last.ckpt", weights_only=True)
    assert (last["state"]["epoch"], last["config"]["batch"]["by_width"]) == (2, True)


def test_a_users_budget_replaces_the_recipes():
    assert load_config("iam_puigcerver", {"recipe": "fast"}).trainer == {"max_epochs": 50}
    assert load_config("iam_puigcerver", {"recipe": "fast", "trainer.max_steps": 9}).trainer == {"max_steps": 9}


@pytest.mark.parametrize(
    ("options", "factor"),
    [
        ("--batch.max_pixels 1000", 1),
        ("--batch.max_pixels 140000 --trainer.accumulate_grad_batches 2", 2**0.5),
        ("--batch.max_pixels 9000000", 2),
        ("--batch.max_pixels 9000000 --optimizer.learning_rate 6e-3", 1),
    ],
)
def test_the_rate_grows_with_the_batch(options, factor, train, tmp_path):
    fixed = ("--batch.size", "null", "--optimizer.schedule", "constant", "--trainer.max_steps", 1)
    assert train(*fixed, *options.split()).code == 0
    [rate] = EventAccumulator(str(tmp_path / "run")).Reload().Scalars("train/learning_rate")
    assert rate.value == pytest.approx(6e-3 * factor)
