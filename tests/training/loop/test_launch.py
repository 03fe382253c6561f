"""Which processes a Trainer expects under each launcher. Nothing is started here."""

import pytest
import torch

from crnn import InputError
from crnn.training.loop.trainer import default_precision, new_trainer

JOB = "SLURM_JOB_ID=7 SLURM_JOB_NAME=crnn SLURM_PROCID=0 SLURM_LOCALID=0 SLURM_NODEID=0 SLURM_NNODES=1"
STEP = "SLURM_STEP_NUM_NODES=1 SLURM_STEP_NUM_TASKS"


@pytest.fixture
def launch(monkeypatch):
    def under(variables, **settings):
        for variable in f"{JOB} {variables}".split():
            monkeypatch.setenv(*variable.split("="))
        trainer = new_trainer({"accelerator": "cpu", **settings})
        environment = getattr(trainer.strategy, "cluster_environment", None)
        return trainer.world_size, bool(environment and environment.creates_processes_externally)

    return under


@pytest.mark.parametrize(
    ("variables", "settings", "ranks", "started_for_us"),
    [
        ("SLURM_NTASKS=1", {"devices": 2}, 2, False),
        ("SLURM_NTASKS=2 SLURM_NTASKS_PER_NODE=2", {}, 2, False),
        ("SLURM_NTASKS=4", {}, 4, False),
        ("SLURM_NTASKS=1 SLURM_NTASKS_PER_NODE=1", {"devices": 2}, 2, False),
        (f"SLURM_NTASKS=1 {STEP}=1", {"devices": 2}, 2, False),
        (f"SLURM_NTASKS=4 {STEP}=4", {}, 4, True),
        (f"SLURM_NTASKS=4 {STEP}=4 SLURM_PTY_PORT=1", {}, 1, False),
        (f"SLURM_NTASKS=4 {STEP}=4 SLURM_STEP_NUM_NODES=2 SLURM_STEP_TASKS_PER_NODE=2(x2)", {}, 4, True),
    ],
)
def test_slurm_starts_the_ranks_only_under_srun(variables, settings, ranks, started_for_us, launch):
    assert launch(variables, **settings) == (ranks, started_for_us)


@pytest.mark.parametrize(
    ("variables", "settings", "message"),
    [
        ("SLURM_NTASKS=2 SLURM_NNODES=2", {}, "Start the command with srun"),
        (f"SLURM_NTASKS=2 {STEP}=2", {"devices": 4}, "srun started 2 processes"),
        (f"SLURM_NTASKS=4 {STEP}=4 SLURM_STEP_NUM_NODES=2 SLURM_STEP_TASKS_PER_NODE=3,1", {}, "unevenly"),
        ("LOCAL_WORLD_SIZE=1 WORLD_SIZE=2", {"devices": 2}, "torchrun started 1 processes"),
    ],
)
def test_a_launch_that_cannot_work_is_refused(variables, settings, message, launch):
    with pytest.raises(InputError, match=message):
        launch(variables, **settings)


@pytest.mark.parametrize(("has_bfloat16", "precision"), [(True, "bf16-mixed"), (False, "16-mixed")])
def test_a_gpus_default_precision(has_bfloat16, precision, monkeypatch):
    monkeypatch.setattr("crnn.training.loop.trainer.has_fast_bfloat16", lambda kind: has_bfloat16 and kind != "mps")
    assert (default_precision("cuda"), default_precision("mps")) == (precision, "32-true")


def test_a_batch_script_uses_all_of_its_gpus(monkeypatch):
    from crnn.training.loop.trainer import _launch

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert _launch({}, "cuda")[0] == {"devices": 4}
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "8")
    with pytest.raises(InputError, match="--gpus-per-node 8"):
        _launch({}, "cuda")
