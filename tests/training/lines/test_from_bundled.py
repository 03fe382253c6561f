"""Fine-tuning from a bundled model. A tiny one stands in for it, since only its provenance tells them apart."""

import json
import random
from dataclasses import replace

import pytest
from PIL import Image, ImageFont

from crnn import Recognizer
from crnn.corpora.published.synthetic import render_line
from crnn.corpora.splits.provenance import base_of
from crnn.formats.models.model_file import read_model_file
from crnn.training import load_config
from crnn.training.lines.fine_tuning import usual_budget
from crnn.training.loop.run_folder import RunFolder


@pytest.fixture
def base(tiny_model, tmp_path):
    model = read_model_file(tiny_model)
    header = replace(model.header, provenance=model.header.provenance | {"base": "latin-script"})
    replace(model, header=header).save(tmp_path / "base.safetensors")
    return tmp_path / "base.safetensors"


@pytest.fixture
def fine_tune(cli, base, tmp_path):
    return lambda data, *options: cli("train", "--init", base, "--data.root", data, "--out", tmp_path / "run", *options)


@pytest.fixture
def twenty_lines(cli, tmp_path):
    assert cli("extract", "synthetic:20", tmp_path / "extracted").code == 0
    return tmp_path / "extracted/train"


def listed(run, split):
    path = run / f"splits/{split}.txt"
    return path.read_text().split() if path.exists() else []


def test_only_a_bundled_model_changes_the_defaults(base, tiny_model):
    scratch, own, bundled = (load_config(None, start) for start in ({}, {"init": tiny_model}, {"init": base}))
    assert own.optimizer == scratch.optimizer
    assert bundled.optimizer.learning_rate < scratch.optimizer.learning_rate
    assert load_config(None, {"init": base, "optimizer.learning_rate": 0.5}).optimizer.learning_rate == 0.5
    assert load_config(None, {"init": base, "recipe": "thesis"}).optimizer.name == "rmsprop"


def test_more_lines_get_fewer_epochs_but_more_work():
    counts = (20, 50, 200, 2000)
    epochs = [usual_budget(count).epochs for count in counts]
    work = [count * each for count, each in zip(counts, epochs, strict=True)]
    assert epochs == sorted(epochs, reverse=True) and work == sorted(work)


def test_twenty_lines_need_no_flags_and_report_before_and_after(fine_tune, cli, base, twenty_lines, tmp_path):
    outcome, run = fine_tune(twenty_lines), tmp_path / "run"
    assert outcome.code == 0 and "before training" in outcome.out and "the last one is kept" in outcome.err
    assert [len(listed(run, split)) for split in ("train", "valid", "test")] == [18, 2, 0]
    assert f"Budget: {usual_budget(18).epochs} epochs" in outcome.err
    valid = json.loads(RunFolder(run, resume=True).metrics.read_text())["valid"]
    for model, rates in ((base, valid["before"]), (run, valid)):
        scored = cli("evaluate", model, twenty_lines, "--data.splits", run / "splits", "--split", "valid", "--json")
        assert json.loads(scored.out)["cer"] == rates["cer"]
    assert base_of(read_model_file(run)) == "latin-script"


def test_a_run_that_does_harm_says_so(fine_tune, twenty_lines):
    outcome = fine_tune(twenty_lines, "--trainer.max_epochs", 2, "--optimizer.learning_rate", 0.3)
    assert outcome.code == 0 and "has not helped" in outcome.out


def test_it_resumes_without_the_model_that_it_started_from(fine_tune, cli, base, twenty_lines, tmp_path):
    assert fine_tune(twenty_lines, "--trainer.max_epochs", 1).code == 0
    held_out = listed(tmp_path / "run", "valid")
    base.unlink()
    assert cli("train", "--out", tmp_path / "run", "--resume", "--trainer.max_epochs", 2).code == 0
    assert listed(tmp_path / "run", "valid") == held_out


@pytest.mark.parametrize(("letters", "is_suggested"), [("abc", True), ("абв", False)])
def test_a_small_run_from_scratch_mentions_the_model_for_latin_script(train, line_folder, letters, is_suggested):
    for path in line_folder.glob("*.txt"):
        path.write_text(letters, encoding="utf-8")
    assert ("--init latin-script" in train("--trainer.max_epochs", 1).err) == is_suggested


def test_lines_without_digits_do_not_make_it_forget_them(fine_tune, cli, base, tmp_path):
    font, rng = ImageFont.load_default(40), random.Random(0)
    (tmp_path / "words").mkdir()
    for number in range(12):
        text = " ".join(rng.choices(["loll", "solo", "Isle", "Zoo", "gig", "boss", "So", "Bog"], k=3))
        Image.fromarray(render_line(text, font)).save(tmp_path / f"words/{number}.png")
        (tmp_path / f"words/{number}.gt.txt").write_text(text)
    assert (
        "So as not to forget"
        in fine_tune(tmp_path / "words", "--trainer.max_epochs", 15, "--optimizer.learning_rate", 0.006).err
    )
    assert cli("export", tmp_path / "run/checkpoints/best.ckpt", "--out", tmp_path / "plain.safetensors").code == 0
    figures = [render_line(str(rng.randrange(10**7, 10**8)), font) for _ in range(10)]
    start, plain, retained = (
        sum(map(str.isdigit, "".join(line.text for line in Recognizer.load(model).predict(figures))))
        for model in (base, tmp_path / "plain.safetensors", tmp_path / "run")
    )
    assert plain < 0.5 * start and retained > 0.7 * start

    model = (tmp_path / "run/model.safetensors").read_bytes()
    assert cli("train", "--out", tmp_path / "run", "--resume").code == 0
    assert (tmp_path / "run/model.safetensors").read_bytes() == model
