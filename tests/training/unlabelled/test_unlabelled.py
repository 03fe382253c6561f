import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image, ImageOps
from pytorch_lightning import Callback
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn import InputError
from crnn.formats.models.model_file import read_model_file
from crnn.training import LineDataModule, load_config, train
from crnn.training.unlabelled.pseudo_labels import PseudoLabel, PseudoLabels
from tests.layout.sheets import sheet
from tests.training.loop.test_distributed import run_together


class Batches(Callback):
    def __init__(self, stop_at=None):
        self.epochs, self._stop_at = [], stop_at

    def on_train_epoch_start(self, *_):
        self.epochs.append([])

    def on_train_batch_start(self, trainer, _, batch, *__):
        if trainer.global_step == self._stop_at:
            raise RuntimeError("stopped")
        self.epochs[-1] += zip(batch.ids, batch.texts, strict=True)

    @property
    def unlabelled(self):
        return {
            name.removeprefix("unlabelled/")
            for epoch in self.epochs
            for name, _ in epoch
            if name.startswith("unlabelled/")
        }


@pytest.fixture(autouse=True)
def bare(line_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(line_folder, "bare", ignore=shutil.ignore_patterns("*.txt"))


@pytest.fixture
def run(tiny_model):
    def trained(settings, resume=False, stop_at=None):
        usual = {"init": tiny_model, "data.unlabelled": "bare", "out": "run", "trainer.max_epochs": 1}
        batches = Batches(stop_at)
        train(load_config(None, usual | {"trainer.accelerator": "cpu"} | settings, resume), resume, callbacks=[batches])
        return batches

    return trained


def labelled(**splits):
    for split, names in splits.items():
        Path("labelled", split).mkdir(parents=True)
        for name in names.split():
            for path in Path("lines").glob(f"{name}.*"):
                shutil.copy(path, f"labelled/{split}")
    return {"data.root": "labelled"}


def test_lines_alone_are_a_whole_job(cli, tiny_model):
    outcome = cli("train", "--init", tiny_model, "--data.unlabelled", "bare", "--out", "run", "--trainer.max_epochs", 2)
    assert outcome.code == 0 and "No CER can be measured" in outcome.out
    events = EventAccumulator("run").Reload()
    assert [each.value for each in events.Scalars("unlabelled/kept_lines")] == [5, 6]
    before, after = (read_model_file(each).part("network")["output.weight"] for each in (tiny_model, "run"))
    assert not np.array_equal(before, after)


def test_it_keeps_the_likeliest_readings_and_never_looks_at_a_text(run):
    truth = {path.name[:2]: path.read_text().strip() for path in Path("lines").glob("*.txt")}
    for path in Path("lines").glob("*.txt"):
        path.write_text("zzz")
    for name in ("00", "03", "06"):
        with Image.open(f"lines/{name}.png") as image:
            ImageOps.mirror(image).save(f"lines/{name}.png")
    [drawn] = run({"data.unlabelled": "lines"}).epochs
    texts = {name[11:13]: text for name, text in drawn}
    assert texts.keys() == {"01", "02", "04", "05", "07"}
    assert sum(texts[name] == truth[name] for name in texts) >= 3


def test_labelled_lines_come_first_and_then_keep_their_share(run):
    first, second = run(labelled(train="00", valid="01") | {"trainer.max_epochs": 2}).epochs
    assert {name for name, _ in first} == {"train/00.png"}
    assert np.mean([name == "train/00.png" for name, _ in second]) == pytest.approx(0.25, abs=0.02)


def test_held_out_lines_stay_out_under_any_name_and_in_any_encoding(run, monkeypatch):
    monkeypatch.setattr("crnn.training.unlabelled.pseudo_labels._KEPT_SHARES", (1,))
    Path("bare/01.png").rename("bare/renamed.png")
    Image.open("bare/02.png").save("bare/rescanned.jpg")
    Path("bare/test").mkdir()
    Path("bare/03.png").rename("bare/test/03.png")
    assert run(labelled(train="00", valid="01", test="02")).unlabelled == {"04.png", "05.png", "06.png", "07.png"}


def test_scans_pdfs_and_marked_pages_give_their_lines_but_no_held_out_page(run, monkeypatch):
    monkeypatch.setattr("crnn.training.unlabelled.pseudo_labels._KEPT_SHARES", (1,))
    for folder in ("scans", "labelled/valid"):
        Path(folder).mkdir(parents=True)
    sheet(0).image.save("scans/scan.png")
    sheet(1).image.save("scans/book.pdf")
    sheet(2).save_with_alto(Path("scans/marked"))
    sheet(3).image.save("scans/again.jpg")
    sheet(3, rows=4).save_with_alto(Path("labelled/valid/page"))
    Path("scans/broken.png").write_bytes(b"no image")
    drawn = run({"init": "latin-script", "data.unlabelled": "scans", "data.root": "labelled", "trainer.max_steps": 1})
    state = torch.load("run/checkpoints/last.ckpt")["training"]["callbacks"]["PseudoLabels"]
    pages = [name.removeprefix("unlabelled/").partition(".")[0] for name in state["texts"]]
    assert sorted(pages) == ["book"] * 6 + ["marked"] * 6 + ["scan"] * 6 and drawn.unlabelled
    assert "broken.png" in Path("run/skipped.tsv").read_text()


def test_a_large_collection_is_sampled(run, monkeypatch, caplog):
    monkeypatch.setattr("crnn.training.unlabelled.task._USUAL_LINES", 4)
    assert len(run({"trainer.max_epochs": 4}).unlabelled) == 4


def test_the_start_is_kept_if_it_was_better(run, tiny_model):
    run(labelled(valid="01 02") | {"optimizer.learning_rate": 0.3})
    np.testing.assert_equal(read_model_file("run").tensors, read_model_file(tiny_model).tensors)
    valid = json.loads(Path("run/metrics.json").read_text())["valid"]
    assert valid["cer"] == valid["before"]["cer"]


def test_writing_that_the_model_cannot_read_stops_it_with_advice(cli):
    for path in Path("bare").iterdir():
        ImageOps.flip(Image.open(path)).save(path)
    outcome = cli("train", "--init", "latin-script", "--data.unlabelled", "bare", "--out", "run")
    assert outcome.code == 2 and "Transcribe a few hundred lines" in outcome.err and not Path("run").exists()


@pytest.mark.parametrize("stop_at", [2, 5, 6])
def test_a_stopped_run_ends_like_an_undisturbed_one(run, stop_at, monkeypatch):
    monkeypatch.setattr("crnn.training.unlabelled.rounds._MOST_REPEATS", 2)
    settings = labelled(train="00", valid="01") | {"trainer.max_epochs": 3, "checkpoint_minutes": 1e-9, "batch.size": 4}
    with pytest.raises(RuntimeError, match="stopped"):
        run(settings, stop_at=stop_at)
    run(settings, resume=True)
    run(settings | {"out": "whole"})
    found, expected = (torch.load(f"{each}/checkpoints/last.ckpt")["tensors"] for each in ("run", "whole"))
    torch.testing.assert_close(found, expected, atol=0, rtol=0)


def test_changed_scans_are_noticed_on_resuming(run):
    run({})
    Path("bare/00.png").unlink()
    with pytest.raises(InputError, match=r"1 gone \(unlabelled/00.png\)"):
        run({"trainer.max_epochs": 2}, resume=True)


@pytest.mark.slow
def test_two_ranks_share_the_reading_and_their_workers_get_each_round_s_texts(tiny_model):
    options = ["--init", tiny_model, "--data.unlabelled", "bare", "--out", "run", "--trainer.max_epochs", 2]
    ranks = ["--trainer.accelerator", "cpu", "--trainer.devices", 2, "--batch.workers", 1]
    [(code, output)] = run_together(["-m", "crnn", "train", *options, *ranks])
    assert code == 0 and "Round 2 keeps the readings of 6 of 8 lines" in output, output


@pytest.mark.cuda
def test_it_runs_on_a_gpu(run):
    assert len(run({"trainer.accelerator": "cuda"}).unlabelled) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--data.unlabelled", "bare"], "Add --init latin-script"),
        (["--data.unlabelled", "bare", "--init", "line-finder"], "not for the kind finder"),
        (["--data.unlabelled", "missing", "--init", "latin-script"], "missing does not exist"),
        (["--data.unlabelled", "bare", "--init", "latin-script", "--out", "bare/run"], "inside the data"),
        (["--data.unlabelled", "lines", "--data.root", "lines", "--init", "latin-script"], "no line to learn from"),
        (["--data.unlabelled", "bare", "--init", "latin-script", "--data.splits", "lists"], "lists"),
        (["--data.root", "lines", "--data.language", "en"], "is for data.unlabelled"),
        (["--data.unlabelled", "bare", "--init", "latin-script", "--data.language", "xx"], "language must be one of"),
    ],
)
def test_mistakes_get_one_message(cli, options, message):
    outcome = cli("train", *options)
    assert outcome.code == 2 and message in outcome.err and not Path("runs").exists()


def test_norwegian_is_not_false(cli):
    Path("own.yaml").write_text("init: latin-script\ndata:\n  unlabelled: 1850\n  language: no\n")
    assert (load_config("own.yaml").data.language, load_config("own.yaml").data.unlabelled) == ("no", "1850")
    assert "language: 'no'" in cli("train", "--config", "own.yaml", "--data.language", "no", "--print_config").out


def test_a_datamodule_does_not_ignore_unlabelled_lines():
    with pytest.raises(InputError, match=r"Give data.unlabelled to train\(\)"):
        LineDataModule("lines", unlabelled="bare")


def test_digits_keep_their_first_reading(run, monkeypatch):
    readings = iter(["in 1755 and 3", "on 1455 end 8"])

    def read(self, lines, _):
        text = next(readings)
        return ((at, PseudoLabel(text, -1.0, None)) for at in lines.unlabelled)

    monkeypatch.setattr(PseudoLabels, "_read", read)
    assert {text for _, text in run({"trainer.max_epochs": 2}).epochs[1]} == {"on 1755 end 3"}
