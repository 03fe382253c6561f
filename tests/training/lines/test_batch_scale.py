"""The batch, rate and budget that the fast recipe chooses for a GPU."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import yaml

from crnn import InputError
from crnn.batching.shapes import BatchWidths, full_batches
from crnn.training import LineDataModule, load_config, train
from crnn.training.lines.batch_scale import chosen_scale
from crnn.training.loop.callbacks import Progress, StopRequest
from crnn.training.loop.checkpoints import RunState
from crnn.training.loop.samplers import usual_workers
from crnn.training.settings.config import Budget, Plan
from tests.training.lines.test_library import Batches


@pytest.mark.parametrize(("count", "size", "deviation"), [(325, 33, 0.2), (6000, 36, 0.3), (4000, 150, 0.5)])
def test_a_run_has_few_shapes_little_padding_and_every_line(count, size, deviation):
    rng = np.random.default_rng(0)
    widths = (1300 * rng.lognormal(0, deviation, count).clip(0, 1 + 3 * deviation)).astype(int)
    padded, shapes, used, columns = BatchWidths.for_lines(widths, size, 32), set(), 0, 0
    for _ in range(20):
        batches = full_batches(widths, size, rng)
        turns = Counter(line for batch in batches for line in batch)
        assert turns.keys() == set(range(count)) and turns.total() < count + size
        for batch in batches:
            stretched = (widths[batch] * np.exp(rng.uniform(-0.23, 0.13))).astype(int)  # as by drift
            shapes.add((len(batch), width := padded.fitting(stretched.max())))
            assert width >= stretched.max()
            used, columns = used + stretched.sum(), columns + size * width
    assert len(shapes) <= 16 and used / columns > 0.85
    assert padded.fitting(10**6) >= 10**6


@pytest.mark.parametrize(
    ("steps", "budget", "memory_gb", "scale"),
    [
        (1500, Budget(epochs=100), 80, 8),
        (1500, Budget(epochs=100), 6, 4),
        (1500, Budget(epochs=100), 1, 1),
        (80, Budget(epochs=100), 80, 8),
        (80, Budget(epochs=30), 80, 4),
        (80, Budget(seconds=600), 80, 8),
        (12, Budget(epochs=400), 80, 1),
    ],
)
def test_the_scale_suits_the_memory_and_leaves_enough_steps(steps, budget, memory_gb, scale, monkeypatch):
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: SimpleNamespace(total_memory=memory_gb * 2**30))
    assert chosen_scale(torch.device("cuda"), steps, budget) == scale
    assert chosen_scale(torch.device("cpu"), steps, budget) == 1


def test_only_what_the_user_has_left_open_is_chosen():
    def config(**options):
        return load_config("iam_puigcerver", {"recipe": "fast", **options})

    assert (config().batch.scale, config().with_scale(8).trainer) == (None, {"max_epochs": 100})
    assert (
        config().with_scale(1).trainer == config(trainer={"max_epochs": 50}).with_scale(8).trainer == {"max_epochs": 50}
    )
    for batch in ({"size": 4}, {"max_pixels": 10**6}, {"by_width": False}):
        assert config(batch=batch).batch.scale == 1
    assert config(recipe="thesis").batch.scale == load_config(None, {"init": "latin-script"}).batch.scale == 1
    with pytest.raises(InputError, match="needs by_width"):
        config(recipe="thesis", batch={"scale": 2})


def test_one_very_wide_line_does_not_multiply_the_memory():
    lines = [(np.eye(16, width, dtype=np.uint8) * 255, "a") for width in (*range(100, 199), 1500)]
    data = LineDataModule({"train": lines, "valid": lines[:1]}, height_px=16, max_pixels=16 * 600, batch_scale=8)
    assert max(batch.images.numel() for batch in data.train_dataloader()) < 3 * 8 * 16 * 600


@pytest.mark.cuda
def test_a_gpu_gets_its_batch_rate_and_budget_and_a_resumed_run_keeps_them(micro_config, tmp_path, monkeypatch):
    monkeypatch.setattr("crnn.training.lines.batch_scale._FEWEST_STEPS", 16)
    monkeypatch.setattr(Budget, "default_for", lambda _, factor: Budget(epochs=factor))
    settings = yaml.safe_load(micro_config.read_text()) | {"data.root": "synthetic:32", "check_labels": False}
    settings |= {"batch": {"size": 1, "scale": None, "workers": 0}, "optimizer.rate_pixels": 1, "out": tmp_path / "run"}
    config = load_config(None, settings | {"trainer": {"accelerator": "cuda"}})
    train(config, callbacks=[seen := Batches()])
    assert yaml.safe_load((tmp_path / "run/config.yaml").read_text())["batch"]["scale"] == 4
    assert (len(seen.rates), max(seen.rates), len(seen.ids[1])) == (16, pytest.approx(2 * 6e-3), 32)
    train(load_config(None, settings | {"trainer.max_epochs": 3}), resume=True, callbacks=[on_cpu := Batches()])
    assert len(on_cpu.rates) == 8


def test_a_scaled_run_resumes_exactly(train, tmp_path):
    options = ("--batch.scale", 2, "--optimizer.schedule", "constant", "--trainer.max_epochs", 9, "--resume")
    train(*options, "--trainer.max_steps", 3)
    assert "batches of 3 (batch.scale 2)" in train(*options, "--trainer.max_steps", 6).err
    train(*options, "--trainer.max_steps", 6, "--out", tmp_path / "whole")
    found, expected = (torch.load(tmp_path / run / "checkpoints/last.ckpt") for run in ("run", "whole"))
    torch.testing.assert_close(found["tensors"], expected["tensors"], atol=0, rtol=0)
    assert found["state"]["step"] == 6


@pytest.mark.parametrize(
    ("cores", "ranks", "slurm", "workers"), [(16, 1, {}, 8), (16, 4, {}, 3), (2, 4, {}, 0), (6, 4, {"n": 6}, 5)]
)
def test_workers_go_by_the_jobs_cores(cores, ranks, slurm, workers, monkeypatch):
    monkeypatch.setattr("crnn.training.loop.samplers.job_cores", lambda: cores)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", str(slurm.get("n", "")))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", str(ranks))
    assert usual_workers(ranks) == workers


def test_the_usual_budget_counts_the_batches_that_an_epoch_is_limited_to(train):
    unlimited = ("--trainer.max_epochs", "null", "--data.root", "synthetic:100", "--trainer.limit_train_batches", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Budget, "default_for", lambda batches, _: Budget(steps=batches))
        assert "Budget: 1 step." in train(*unlimited).err


def test_ranks_with_other_batches_are_refused():
    rank_1 = SimpleNamespace(strategy=SimpleNamespace(broadcast=lambda _: 20))
    progress = Progress(RunState(), None, StopRequest())
    progress.follow(Plan(Budget()), batches_in_epoch=10)
    with pytest.raises(InputError, match=r"give --batch\.scale"):
        progress.on_train_start(rank_1, None)
