import json
import math
import shutil

import jiwer
import numpy as np
import pytest
import torch
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn import Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.recognition import frame_activations
from crnn.training.loop.checkpoints import Checkpoint
from crnn.training.loop.optimizers import annealed
from crnn.training.settings.config import Budget


def events(run):
    return EventAccumulator(str(run)).Reload()


def scalars(run, tag):
    return [event.value for event in events(run).Scalars(tag)]


def weights(run):
    return {name: array.tolist() for name, array in read_model_file(run).part("network").items()}


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def as_split(line_folder, split, *stems):
    (line_folder / split).mkdir()
    for path in list(line_folder.glob("*.*")):
        if path.name[:2] in stems:
            shutil.move(path, line_folder / split)


@pytest.fixture
def split_folder(line_folder):
    as_split(line_folder, "train", "00", "01", "02", "03", "04")
    as_split(line_folder, "valid", "05")
    as_split(line_folder, "test", "06", "07")
    return line_folder


def test_what_a_run_leaves_and_says(train, line_folder, tmp_path):
    before, run = snapshot(line_folder), tmp_path / "run"
    outcome = train()
    assert outcome.code == 0
    assert snapshot(line_folder) == before
    for name in ("model.safetensors", "config.yaml", "checkpoints/last.ckpt", "checkpoints/best.ckpt"):
        assert (run / name).is_file()
    assert json.loads((run / "metrics.json").read_text()).keys() == {"valid", "test"}
    assert sum(len(path.read_text().split()) for path in (run / "splits").iterdir()) == 8
    tags = events(run).Tags()
    logged = {"train/loss", "train/learning_rate", "train/lines_per_second", "valid/cer", "valid/wer"}
    assert logged <= set(tags["scalars"])
    assert set(tags["images"]) == {"train/augmented", "valid/transcribed"}
    assert [row.split()[1] for row in outcome.err.splitlines() if row.startswith("epoch")] == ["1", "2"]
    assert f"crnn predict {run}" in outcome.out


def test_validation_metrics_evaluate_and_predict_agree(cli, tiny_model, split_folder, tmp_path):
    (split_folder / "valid/05.gt.txt").write_text("church Might city")
    run = tmp_path / "run"
    cli("train", "--init", tiny_model, "--data.root", split_folder, "--out", run, "--trainer.max_steps", 1)
    stored = json.loads((run / "metrics.json").read_text())["valid"]
    evaluated = json.loads(cli("evaluate", run, split_folder, "--split", "valid", "--json").out)
    text = cli("predict", run, split_folder, "--split", "valid").out.strip().split("\t")[1]
    assert stored["cer"] == evaluated["cer"] == jiwer.cer("church Might city", text) > 0
    assert scalars(run, "valid/cer") == [pytest.approx(stored["cer"])]
    assert scalars(run, "valid/loss")[0] > 0


def test_the_seed_decides_and_the_workers_do_not(train, tmp_path):
    for name, options in {"first": (), "workers": ("--batch.workers", 2), "other": ("--seed", 1)}.items():
        train("--out", tmp_path / name, *options)
    assert weights(tmp_path / "first") == weights(tmp_path / "workers") != weights(tmp_path / "other")


def test_the_stored_config_repeats_the_run(train, cli, tmp_path):
    train()
    cli("train", "--config", tmp_path / "run/config.yaml", "--out", tmp_path / "again")
    assert weights(tmp_path / "again") == weights(tmp_path / "run")


def test_bad_training_lines_are_named_and_do_not_end_the_run(train, split_folder, tmp_path):
    folder = split_folder / "train"
    (folder / "00.png").write_bytes(b"")
    (folder / "01.png").write_bytes((folder / "01.png").read_bytes()[:300])
    Image.new("L", (300, 64), 255).save(folder / "02.png")
    (folder / "03.gt.txt").write_text("far too long " * 10)
    (folder / "04.gt.txt").write_text("ok")
    shutil.copy(folder / "04.png", folder / "08.png")
    (folder / "08.gt.txt").write_text("hopelessly long " * 200)
    outcome = train()
    assert outcome.code == 0
    skipped = [row.split("\t")[0] for row in (tmp_path / "run/skipped.tsv").read_text().splitlines()]
    assert skipped == [f"train/{stem}.png" for stem in ("00", "01", "02", "08")]
    assert "Skipped 4 training lines" in outcome.err
    assert "train/03.png: too narrow" in outcome.err
    assert all(map(math.isfinite, scalars(tmp_path / "run", "train/epoch_loss")))


def test_an_unreadable_line_and_an_unseen_character_count_in_the_score(train, split_folder, tmp_path):
    (split_folder / "valid/05.png").write_bytes(b"")
    (split_folder / "test/06.gt.txt").write_text("Ω", encoding="utf-8")
    assert train().code == 0
    metrics = json.loads((tmp_path / "run/metrics.json").read_text(encoding="utf-8"))
    assert (metrics["valid"]["cer"], metrics["valid"]["unreadable"]) == (1, ["valid/05.png"])
    assert "Ω" in metrics["test"]["unseen_characters"]


@pytest.mark.parametrize(("suffix", "cause"), [(".png", "empty file"), (".txt", "transcription")])
def test_an_empty_training_split_is_refused_with_the_cause(train, line_folder, tmp_path, suffix, cause):
    for path in line_folder.glob(f"*{suffix}"):
        path.write_bytes(b"")
    outcome = train()
    assert outcome.code == 2
    assert "no usable training lines" in outcome.err
    assert cause in outcome.err.splitlines()[-1]
    assert not (tmp_path / "run").exists()


def test_nothing_is_overwritten(train, line_folder, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    assert [train().code, train("--resume").code, train("--out", line_folder / "run").code] == [2, 2, 2]
    assert snapshot(tmp_path) == before


def test_evaluate_warns_of_lines_that_the_model_was_trained_on(train, cli, line_folder, tmp_path):
    train()
    assert "was trained on 6 of these 8" in cli("evaluate", tmp_path / "run", line_folder, "--split", "all").err
    assert "flatters" not in cli("evaluate", tmp_path / "run", line_folder).err


def test_patience_ends_a_run_that_does_not_improve(train, tmp_path):
    options = ("--optimizer.name", "rmsprop", "--optimizer.learning_rate", 1e-12, "--optimizer.patience", 2)
    train(*options, "--trainer.max_epochs", 50)
    rates = scalars(tmp_path / "run", "valid/cer")
    assert len(rates) == rates.index(min(rates)) + 3


def test_a_diverging_run_says_what_to_do(train):
    outcome = train("--optimizer.learning_rate", 1e30)
    assert outcome.code == 2
    assert "Lower --optimizer.learning_rate" in outcome.err


def test_a_time_budget_ends_the_run(train, tmp_path):
    assert train("--trainer.max_epochs", -1, "--trainer.max_time", "00:00:00:01").code == 0
    assert torch.load(tmp_path / "run/checkpoints/last.ckpt")["state"]["elapsed_s"] >= 1


@pytest.mark.parametrize("budget", [Budget(seconds=100), Budget(epochs=10), Budget(steps=40), Budget(100, 99, 999)])
def test_the_rate_anneals_over_any_budget(budget):
    rates = np.array([annealed(budget.used_share(step * 2.5, step / 4, step)) for step in range(41)])
    assert 0 < rates[0] < rates[2] == rates[16] == 1
    np.testing.assert_allclose(rates[16:], np.linspace(1, 0, 25), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        "--trainer.precision bf16-mixed",
        "--trainer.precision 32 --trainer.deterministic true --optimizer.name adamw",
        "--trainer.accumulate_grad_batches 2 --trainer.limit_train_batches 2 --trainer.val_check_interval 1",
        "--batch.max_pixels 3000 --text.reduced_alphabet true --model.stack.cell gru",
        pytest.param("--trainer.accelerator cuda", marks=pytest.mark.cuda),
        pytest.param("--trainer.accelerator cuda --trainer.precision 16-mixed", marks=pytest.mark.cuda),
        pytest.param("--trainer.accelerator cuda --trainer.deterministic true", marks=pytest.mark.cuda),
    ],
)
def test_the_loss_falls_under_other_settings(train, tmp_path, options):
    try:
        assert train("--trainer.max_epochs", 4, "--optimizer.learning_rate", 0.03, *options.split()).code == 0
    finally:
        torch.use_deterministic_algorithms(False)
    losses = scalars(tmp_path / "run", "train/epoch_loss")
    assert losses[-1] < 0.9 * losses[0]


def test_a_budget_may_be_quoted():
    assert Budget.from_trainer_settings({"max_epochs": "3", "max_steps": "20"}) == Budget(epochs=3, steps=20)


@pytest.mark.parametrize(("shortcut_weight", "blanks"), [(0, True), (0.3, False)])
def test_starting_with_blanks_is_a_setting_of_its_own(shortcut_weight, blanks, train, line_folder, tmp_path):
    options = ("--optimizer.shortcut_weight", shortcut_weight, "--model.start_with_blanks", str(blanks).lower())
    assert train(*options, "--optimizer.learning_rate", 1e-9, "--trainer.max_steps", 1).code == 0
    frames = frame_activations(Recognizer.load(tmp_path / "run"), next(line_folder.glob("*.png")))
    assert (frames.probabilities[:, 0].min() > 0.8) == blanks
    if shortcut_weight:
        shortcut = Checkpoint.load(tmp_path / "run/checkpoints/last.ckpt").training["shortcut"]
        assert shortcut["weight"].abs().max() < 1e-6
        assert shortcut["bias"].softmax(dim=0)[0] > 0.8


@pytest.mark.parametrize("options", ["", "--preprocessing.height_px 64 --preprocessing.enhance_contrast false"])
def test_inspect_and_train_agree_on_the_usable_lines(options, train, cli, split_folder, tmp_path):
    for stem, length in zip(("00", "01", "02", "03"), (100, 250, 420, 900), strict=True):
        (split_folder / f"train/{stem}.gt.txt").write_text("ab" * (length // 2))
    train("--trainer.max_steps", 1, "--model.encoder.blocks", "[{channels: 2, stride: [8, 2]}]", *options.split())
    problems = json.loads(cli("inspect", split_folder, "--json").out)["problems"]
    skipped = [row.split("\t") for row in (tmp_path / "run/skipped.tsv").read_text().splitlines()]
    assert skipped == [[each["id"], each["reason"]] for each in problems]
    assert 0 < len(skipped) < 4
