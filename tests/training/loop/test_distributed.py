"""Real gloo processes on this machine's loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from crnn import Recognizer

FAULTS = Path(__file__).with_name("faults.py")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="uses process groups")]


def run_together(*commands, variables=None):
    """Exit code and output of each. A rank that hangs fails the test, and none is left behind."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "start_new_session": True}
    processes = [
        subprocess.Popen([sys.executable, *map(str, command)], env=environment | own, **options)
        for command, own in zip(commands, variables or [{}] * len(commands), strict=True)
    ]
    try:
        outputs = [process.communicate(timeout=240)[0] for process in processes]
    finally:
        for process in processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return [(process.returncode, output) for process, output in zip(processes, outputs, strict=True)]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def slurm(**variables):
    job = {"JOB_ID": 7, "JOB_NAME": "crnn", "NNODES": 1, "NODEID": 0, "NTASKS": 2, "PROCID": 0, "LOCALID": 0}
    return {f"SLURM_{name}": str(value) for name, value in (job | variables).items()}


@pytest.fixture
def options(tiny_model, line_folder, tmp_path):
    """Three usable training lines and a broken one, and `valid_count` lines with errors of their own."""

    def with_valid(valid_count):
        data = tmp_path / "data"
        for index in range(5 + valid_count):
            folder = data / ("train" if index < 4 else "test" if index == 4 else "valid")
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(line_folder / f"{index:02d}.png", folder)
            text = (line_folder / f"{index:02d}.gt.txt").read_text().strip()
            (folder / f"{index:02d}.gt.txt").write_text(text + "x" * max(0, index - 4) ** 2)
        (data / "train/00.png").write_bytes(b"")
        start = ["--init", tiny_model, "--data.root", data, "--trainer.accelerator", "cpu", "--batch.size", 1]
        return [*start, "--out", tmp_path / "run"]

    return with_valid


def assert_scores_are_a_single_process_s(run, output):
    rates = [event.value for event in EventAccumulator(str(run)).Reload().Scalars("valid/cer")]
    assert min(rates) == pytest.approx(json.loads((run / "metrics.json").read_text())["valid"]["cer"])
    assert min(rates) > 0
    writers = {path.name.split(".")[-2] for path in run.glob("events.*")}  # by their process ids
    assert len(writers) == output.count("Model: ") == 1
    assert torch.load(run / "checkpoints/last.ckpt")["training"]["ranks"] == 2


def test_a_batch_script_without_srun_with_one_validation_line_and_a_time_limit(options, tmp_path):
    command = ["-m", "crnn", "train", *options(1), "--trainer.max_time", "00:00:00:01"]
    [(code, output)] = run_together(command, variables=[slurm(NTASKS_PER_NODE=2)])
    assert code == 0, output
    assert_scores_are_a_single_process_s(tmp_path / "run", output)
    assert output.count("Skipped 1 training") == 1


def test_two_torchrun_nodes_with_lines_that_do_not_divide_and_early_stopping(options, tmp_path):
    port = free_port()
    launch = ["-m", "torch.distributed.run", "--nnodes", 2, "--master-addr", "127.0.0.1", "--master-port", port]
    command = ["-m", "crnn", "train", *options(3), "--optimizer.patience", 1, "--trainer.max_epochs", 500]
    results = run_together(*([*launch, "--node-rank", node, *command] for node in (0, 1)))
    assert [code for code, _ in results] == [0, 0], results
    assert_scores_are_a_single_process_s(tmp_path / "run", results[0][1] + results[1][1])
    assert torch.load(tmp_path / "run/checkpoints/last.ckpt")["state"]["epoch"] < 500


def test_a_signal_to_one_rank_saves_and_the_resumed_run_ends_like_an_undisturbed_one(options, tmp_path):
    arguments = [*options(1), "--trainer.devices", 2, "--trainer.max_epochs", 3, "--resume"]
    [(code, output)] = run_together([FAULTS, "SIGTERM", "step", 3, 1, *arguments])
    assert code != 0
    assert torch.load(tmp_path / "run/checkpoints/last.ckpt")["state"]["step"] == 3, output
    for out in ("run", "undisturbed"):
        [(code, output)] = run_together(["-m", "crnn", "train", *arguments, "--out", tmp_path / out])
        assert code == 0, output
    found, expected = (torch.load(tmp_path / out / "checkpoints/last.ckpt") for out in ("run", "undisturbed"))
    torch.testing.assert_close(found["tensors"], expected["tensors"], atol=0, rtol=0)


@pytest.mark.parametrize(("launcher", "rank"), [("lightning", 0), ("srun", 1)])
def test_a_rank_that_fails_alone_ends_all_with_its_error(launcher, rank, options):
    command = [FAULTS, "error", "step", 1, rank, *options(1)]
    if launcher == "srun":  # which by default leaves the other tasks running
        address = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free_port())}
        tasks = [slurm(STEP_NUM_TASKS=2, STEP_NUM_NODES=1, PROCID=task, LOCALID=task) | address for task in (0, 1)]
        results = run_together(command, command, variables=tasks)
    else:
        results = run_together([*command, "--trainer.devices", 2])  # its output ends only with the last rank
    for code, output in results:
        assert code == 1
        assert f"Rank {rank} failed, so the job ends: RuntimeError: out of memory, say" in output


def test_a_stock_trainer_on_two_devices_counts_each_line_once(options, tiny_model, tmp_path):
    options(3)
    [(code, output)] = run_together([FAULTS.with_name("stock_ddp.py"), tiny_model, tmp_path])
    assert code == 0, output
    found, model = json.loads((tmp_path / "found.json").read_text()), Recognizer.load(tmp_path / "model.safetensors")
    assert found["lines"] == ["01.png", "02.png", "03.png"]
    for split in ("valid", "test"):
        assert found[f"{split}/cer"] == pytest.approx(model.evaluate(tmp_path / "data", split).cer)
    assert found["valid/cer"] > 0
