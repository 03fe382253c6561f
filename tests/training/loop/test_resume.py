import errno
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from PIL import Image, ImageOps

FAULTS = Path(__file__).with_name("faults.py")
LONGER = ("--trainer.max_epochs", "4")  # of three steps each


def outcome_of(run):
    last = torch.load(run / "checkpoints/last.ckpt", weights_only=True)
    del last["state"]["elapsed_s"]
    weights = {name: tensor.tolist() for name, tensor in last["tensors"].items()}
    best = (run / "model.safetensors").read_bytes()
    return last["state"], weights, best, json.loads((run / "metrics.json").read_text())


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and POSIX signals")
@pytest.mark.parametrize(
    ("name", "place", "when", "options", "saved_step"),
    [
        ("SIGKILL", "step", 2, (), None),
        ("SIGKILL", "step", 8, ("--optimizer.name", "rmsprop", "--optimizer.patience", "3"), 6),
        ("SIGKILL", "write", 6, ("--checkpoint_minutes", "1e-9"), 5),
        ("SIGTERM", "step", 5, ("--batch.workers", "1"), 5),
        ("SIGINT", "step", 6, (), 6),
    ],
)
def test_a_stopped_run_ends_like_an_undisturbed_one(
    name, place, when, options, saved_step, train, micro_config, line_folder, tmp_path
):
    run = tmp_path / "run"
    arguments = ["--config", micro_config, "--data.root", line_folder, "--out", run, "--resume", *LONGER, *options]
    threads = {"OMP_NUM_THREADS": str(torch.get_num_threads())}
    command = [sys.executable, FAULTS, name, place, str(when), "0", *arguments]
    stopped = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads, timeout=200)
    number = getattr(signal, name)
    assert stopped.returncode == (-number if name == "SIGKILL" else 128 + number), stopped.stderr
    assert "Traceback" not in stopped.stderr
    assert "Warning" not in stopped.stderr
    last = run / "checkpoints/last.ckpt"
    assert (torch.load(last)["state"]["step"] if last.exists() else None) == saved_step

    assert train("--resume", *LONGER, *options).code == 0
    assert train("--out", tmp_path / "undisturbed", *LONGER, *options).code == 0
    assert outcome_of(run) == outcome_of(tmp_path / "undisturbed")
    assert not list(run.rglob("*.partial"))


def test_a_full_disk_leaves_the_last_checkpoint(train, tmp_path, monkeypatch):
    run, fsync = tmp_path / "run", os.fsync

    def full_after_one_epoch(descriptor):
        if (run / "checkpoints/last.ckpt").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_after_one_epoch)
        outcome = train(*LONGER)
    assert outcome.code == 2
    assert "No space left" in outcome.err
    assert "Resuming at step 3" in train("--resume", *LONGER).err
    train("--out", tmp_path / "undisturbed", *LONGER)
    assert outcome_of(run) == outcome_of(tmp_path / "undisturbed")


def test_a_finished_run_stays_as_it_is_until_it_gets_more_time(train, cli, tmp_path):
    run = tmp_path / "run"
    train("--resume")
    before = outcome_of(run)
    assert "already finished" in cli("train", "--out", run, "--resume").err
    assert outcome_of(run) == before
    assert cli("train", "--out", run, "--resume", "--trainer.max_epochs", 3).code == 0
    assert outcome_of(run)[0]["epoch"] == 3


def test_resuming_says_what_differs(train, line_folder, tmp_path):
    train()
    outcome = train("--resume", "--batch.size", 3)
    assert (outcome.code, "batch.size was 2 and is now 3" in outcome.err) == (2, True)
    retyped, rescanned = (tmp_path / "run/splits/train.txt").read_text().split()[:2]
    (line_folder / retyped).with_suffix(".gt.txt").write_text("other")
    ImageOps.mirror(Image.open(line_folder / rescanned)).save(line_folder / rescanned)
    outcome = train("--resume")
    assert outcome.code == 2
    assert f"1 with another text ({retyped}); 1 with another image ({rescanned})" in outcome.err


def test_a_processor_that_rounds_pixels_otherwise_may_resume(train, tmp_path, monkeypatch):
    train()
    monkeypatch.setenv("CRNN_CACHE_DIR", str(tmp_path / "other cache"))
    monkeypatch.setattr("crnn.imaging.profile._SPREAD", 0.126)
    assert train("--resume", *LONGER).code == 0
