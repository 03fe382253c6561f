"""Lightning's Trainer for this machine or cluster, with our defaults under the user's `trainer.*` settings."""

import inspect
import logging
import os
import re
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Trainer
from pytorch_lightning.callbacks import Timer
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment

from crnn.errors import InputError
from crnn.models.devices import find_device, has_fast_bfloat16, require_gpu
from crnn.training.settings.config import BUDGET_KEYS, MANAGED_TRAINER_KEYS, Budget
from crnn.training.settings.config_files import unknown_key

logger = logging.getLogger(__name__)

# SLURM sends SIGUSR1 ahead of the time limit; Windows lacks it.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]

_SILENT: dict[str, Any] = MANAGED_TRAINER_KEYS | {"num_sanity_val_steps": 0, "enable_progress_bar": False}
_HANDLED_BY_US = (*BUDGET_KEYS, "limit_train_batches", "enable_progress_bar")
# Each concerns a choice that crnn has made on purpose, or Lightning's own code.
_NEEDLESS_WARNINGS = (
    r"The '\w+_dataloader' does not have many workers",
    r"Found \d+ module\(s\) in eval mode",  # a frozen encoder
    r"The `srun` command is available",
    r"The number of training batches \(\d+\) is smaller than the logging interval",
    r"`isinstance\(treespec, LeafSpec\)` is deprecated",
    r"GPU available but not used",  # the CPU was asked for, or find_device has said why
)


@contextmanager
def without_lightnings_tips() -> Iterator[None]:
    """Its notes on devices and its advertisements go. Its warnings stay, but for a few."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(max(each.level, logging.WARNING))
    try:
        with warnings.catch_warnings():
            for message in _NEEDLESS_WARNINGS:
                warnings.filterwarnings("ignore", message)
            yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)


def lightning_arguments(settings: dict[str, Any]) -> dict[str, Any]:
    """Those of a config's `trainer.*` settings that go to Lightning, once all are checked."""
    known = list(inspect.signature(Trainer.__init__).parameters)[1:]
    for key, value in settings.items():
        if key not in known:
            raise unknown_key(f"trainer.{key}", (f"trainer.{name}" for name in known), "The trainer settings")
        if key in MANAGED_TRAINER_KEYS and value != MANAGED_TRAINER_KEYS[key]:
            remedy = (
                "From Python, train() takes callbacks and loggers" if key in ("callbacks", "logger") else "Remove it"
            )
            raise InputError(f"trainer.{key} cannot be set, because crnn manages it. {remedy}.")
    limit = settings.get("limit_train_batches")
    if limit is not None and not ((type(limit) is int and limit > 0) or (type(limit) is float and 0 < limit <= 1)):
        raise InputError(f"trainer.limit_train_batches is a count, or a share above 0 and up to 1, not {limit}.")
    return {key: value for key, value in settings.items() if key not in _HANDLED_BY_US}


def new_trainer(settings: dict[str, Any]) -> Trainer:
    """A silent Trainer without a budget, unless `settings`, which are its arguments, say otherwise."""
    accelerator = settings.get("accelerator", "auto")
    if accelerator == "auto":
        accelerator = find_device("auto").type
    elif accelerator == "cuda" or (accelerator == "gpu" and not torch.backends.mps.is_available()):
        require_gpu()
        accelerator = "cuda"
    defaults = _SILENT | {"precision": default_precision(str(accelerator)), "max_epochs": -1, "log_every_n_steps": 20}
    size, environment = _launch(settings, accelerator)
    arguments: dict[str, Any] = {**defaults, **size, **settings}
    arguments["plugins"] = [*(settings.get("plugins") or ()), *environment]
    if isinstance(arguments.get("strategy", "auto"), str):  # an object brings its own accelerator
        arguments["accelerator"] = accelerator
    try:
        return Trainer(**arguments)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"The trainer settings do not work here: {' '.join(str(error).split())}") from None


def lone_trainer(max_epochs: int) -> Trainer:
    """A silent Trainer on this process's CPU, in whatever job it runs."""
    return Trainer(**_SILENT, max_epochs=max_epochs, accelerator="cpu", devices=1, plugins=[LightningEnvironment()])


def default_precision(device_type: str) -> str:
    """In Lightning's words. bf16-mixed is safe for a CRNN, whose recurrent layers leave autocast."""
    if has_fast_bfloat16(device_type):
        return "bf16-mixed"
    return "16-mixed" if device_type == "cuda" else "32-true"


def used_share_of(trainer: Trainer, batch_index: int) -> float | None:
    """How much of a Trainer's own budget is used before this batch, or None if it has none."""
    seconds, elapsed_s = None, 0.0
    for timer in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(timer, Timer) and (remaining := timer.time_remaining()) is not None:
            # Ranks with rates of their own would drift apart.
            elapsed_s, seconds = trainer.strategy.broadcast((timer.time_elapsed(), timer.time_elapsed() + remaining))
    epochs, steps = (None if limit == -1 else limit for limit in (trainer.max_epochs, trainer.max_steps))
    budget = Budget(seconds, epochs, steps)
    epochs_done = trainer.current_epoch + batch_index / trainer.num_training_batches
    return None if budget == Budget() else budget.used_share(elapsed_s, epochs_done, trainer.global_step)


class _SrunTasks(SLURMEnvironment):
    """Lightning's checks go by what the job asked for, and refuse `--ntasks`. `_srun_size` goes by the step."""

    def __init__(self) -> None:
        self.auto_requeue, self.requeue_signal = False, signal.SIGUSR1

    def validate_settings(self, num_devices: int, num_nodes: int) -> None:
        pass

    def world_size(self) -> int:
        return int(os.environ["SLURM_STEP_NUM_TASKS"])


def _launch(settings: dict[str, Any], accelerator: str) -> tuple[dict[str, int], list[Any]]:
    """The default devices per node and nodes, and the cluster environment if Lightning would detect a wrong one."""
    environ = os.environ
    if "LOCAL_WORLD_SIZE" in environ:  # torchrun
        devices = int(environ["LOCAL_WORLD_SIZE"])
        return _agreed(settings, "torchrun", devices, int(environ["WORLD_SIZE"]) // devices), []
    if "SLURM_JOB_ID" not in environ and "SLURM_NTASKS" not in environ:
        return {"devices": 1}, []
    # Under `srun --pty bash` only one of the tasks is ours.
    is_shell = "SLURM_PTY_PORT" in environ or SLURMEnvironment.job_name() in ("bash", "interactive")
    if int(environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1 and not is_shell:
        return _srun_size(settings, accelerator), [_SrunTasks()]

    # A batch script has SLURM's variables too, but nobody has started the other ranks. So Lightning must.
    scope = "SLURM_STEP_NUM_NODES" if "SLURM_STEP_NUM_NODES" in environ else "SLURM_NNODES"
    nodes = int(environ.get(scope) or environ.get("SLURM_JOB_NUM_NODES") or 1)
    if max(nodes, settings.get("num_nodes", 1)) > 1 and "NODE_RANK" not in environ and not is_shell:
        raise InputError(
            f"Without srun only this node would train, and the job has {nodes}. Start the command with srun, with "
            "one task for each device, as scripts/train.slurm does."
        )
    granted = torch.cuda.device_count() if accelerator == "cuda" else 1 if is_shell else _tasks_granted()
    if isinstance(settings.get("devices"), int) and 0 < settings["devices"] < granted:
        logger.warning("The job has room for %d devices, and trainer.devices is %d.", granted, settings["devices"])
    return {"devices": granted}, [LightningEnvironment()]


def _tasks_granted() -> int:
    names = ("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS_PER_NODE", "SLURM_NTASKS")
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdecimal()), 1)


def _srun_size(settings: dict[str, Any], accelerator: str) -> dict[str, int]:
    tasks, nodes = int(os.environ["SLURM_STEP_NUM_TASKS"]), int(os.environ.get("SLURM_STEP_NUM_NODES", 1))
    spread = os.environ.get("SLURM_STEP_TASKS_PER_NODE", "")  # such as 3,1 or 2(x4)
    if tasks % nodes or len(set(re.sub(r"\(x\d+\)", "", spread).split(","))) > 1:
        raise InputError(f"srun spread {tasks} tasks unevenly over {nodes} nodes. Ask for --ntasks-per-node instead.")
    devices, visible = tasks // nodes, torch.cuda.device_count() if accelerator == "cuda" else None
    if visible is not None and visible < devices:
        raise InputError(
            f"srun started {devices} tasks on this node, which each see {visible} GPUs. Ask for "
            f"--gpus-per-node {devices}, and not --gpus-per-task, so that every task sees them all."
        )
    if visible is not None and visible > devices:
        logger.warning("srun started %d tasks for a node's %d GPUs. Raise --ntasks-per-node.", devices, visible)
    return _agreed(settings, "srun", devices, nodes)


def _agreed(settings: dict[str, Any], launcher: str, devices: int, nodes: int) -> dict[str, int]:
    size = {"devices": devices, "num_nodes": nodes}
    for key, started in size.items():
        given = settings.get(key)
        count = len(given) if isinstance(given, list) else given
        if isinstance(count, int) and count not in (-1, started):
            raise InputError(
                f"trainer.{key} is {given}, but {launcher} started {devices} processes on each of {nodes} nodes. "
                f"Remove trainer.{key}, and let {launcher} start one process for each device."
            )
    return size
