"""`crnn train` for any network: its task and a Trainer with our callbacks."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import torch
from pytorch_lightning import Callback, Trainer, callbacks
from pytorch_lightning.loggers import Logger
from torch.optim.swa_utils import get_ema_multi_avg_fn

from crnn.corpora.sample import Corpus
from crnn.errors import InputError
from crnn.formats.models.model_file import read_model_file
from crnn.memory import keep_freed_memory
from crnn.training.loop.callbacks import (
    Diverged,
    FailTogether,
    Interrupted,
    MovingAverage,
    OpenFolder,
    Progress,
    RationedValidation,
    SaveBest,
    SaveLast,
    SeededSteps,
    StopRequest,
    ValidatedModel,
)
from crnn.training.loop.checkpoints import Checkpoint, Resumption, RunState
from crnn.training.loop.monitor import ConsoleLog, TensorBoardLog
from crnn.training.loop.run_folder import RunFolder
from crnn.training.loop.task import Task
from crnn.training.loop.threads import CpuThreads
from crnn.training.loop.trainer import lightning_arguments, new_trainer, without_lightnings_tips
from crnn.training.settings.config import Budget, TrainConfig
from crnn.training.settings.config_files import config_values, config_yaml

logger = logging.getLogger(__name__)

AnyTask = TypeVar("AnyTask", bound=Task)

_UNSUITED = {
    callbacks.StochasticWeightAveraging: "its average exists only after the last validation; WeightAveraging works",
    callbacks.LearningRateFinder: "its trials would count as the run's steps, and the config must say what the rate is",
    callbacks.BatchSizeFinder: "its trials would count as the run's steps, and the config must say what the batch is",
    callbacks.ModelPruning: "a run's model file and checkpoints do not hold its masks",
}


@without_lightnings_tips()
def fit_network(
    new_task: Callable[[TrainConfig, Corpus], AnyTask],
    config: TrainConfig,
    corpus: Corpus,
    folder: RunFolder,
    until_the_end: ExitStack,
    users_callbacks: Sequence[Callback],
    loggers: Sequence[Logger],
) -> tuple[str, AnyTask]:
    """Leaves the best model in the folder, and returns the device and the task. `until_the_end` holds the folder."""
    settings = lightning_arguments(config.trainer)
    for kind, reason in _UNSUITED.items():
        if any(isinstance(each, kind) for each in users_callbacks):
            raise InputError(f"train() cannot take {kind.__name__}: {reason}. Give it to a Trainer of your own.")
    if config.weight_average:
        users_callbacks = [*users_callbacks, MovingAverage(multi_avg_fn=get_ema_multi_avg_fn(config.weight_average))]
    if sum(isinstance(each, callbacks.WeightAveraging) for each in users_callbacks) > 1:
        raise InputError("A run can keep one average of the weights. Use weight_average or one WeightAveraging.")
    resumed = Checkpoint.load(folder.last_checkpoint) if folder.last_checkpoint.exists() else None
    run, request, failure = resumed.state if resumed else RunState(), StopRequest(), FailTogether()
    progress = Progress(run, config.optimizer.patience, request)
    task = new_task(config, resumed.in_its_order(corpus) if resumed else corpus)
    users_callbacks = [*task.callbacks, *users_callbacks]

    def fill_folder() -> None:
        until_the_end.enter_context(folder.claimed())
        folder.record_start(config_yaml(config), corpus)
        folder.record_skipped(corpus.problems + task.skipped)
        folder.metrics.unlink(missing_ok=True)  # of a run that is being given more time
        if start and plan.saves_start and not resumed:
            start.save(folder.model)
        for each in loggers:
            each.log_hyperparams(config_values(config))

    def snapshot(trainer: Trainer) -> Checkpoint:
        return Checkpoint.of(trainer, module, run, config_values(config), fingerprint_json, users_callbacks)

    has_own_bar = any(isinstance(each, callbacks.ProgressBar) for each in users_callbacks)
    may_skip_validations = not config.optimizer.patience and "check_val_every_n_epoch" not in settings
    is_rationed = may_skip_validations and Budget.from_trainer_settings(config.trainer).seconds
    console = ConsoleLog(progress, task.unit, config.trainer.get("enable_progress_bar", True) and not has_own_bar)
    board = TensorBoardLog(progress, console, task, folder.path)
    threads, validated = CpuThreads(), ValidatedModel()
    parts = [
        *(OpenFolder(fill_folder), request, progress, SeededSteps(config.seed, run), console, board),
        threads,
        validated,
        *users_callbacks,
        SaveBest(progress, folder, snapshot, validated),
        *([RationedValidation()] if is_rationed else []),
        SaveLast(progress, folder, snapshot, config),
        failure,
    ]
    resumption = Resumption(folder.last_checkpoint)
    trainer = new_trainer(
        settings
        | {
            "callbacks": parts,
            "logger": list(loggers) or False,
            "plugins": [resumption],
            "enable_autolog_hparams": False,  # the loggers get the config
            "enable_progress_bar": has_own_bar,
            "enable_checkpointing": any(isinstance(each, callbacks.Checkpoint) for each in users_callbacks),
            "default_root_dir": folder.path / "lightning",
        }
    )
    device = str(trainer.strategy.root_device)

    # The data is prepared only now, so that a mistake in the Trainer's settings does not wait for it.
    start = resumed.model if resumed else read_model_file(config.init) if config.init else None
    config = task.suited_to(trainer)
    module, fingerprint = task.new_module(start), task.fingerprint()
    fingerprint_json = json.dumps(fingerprint)
    module.anneal_over(progress.used_share)
    task.batches.restrict(config.trainer.get("limit_train_batches") or 1.0, resumed_at=(run.epoch, run.batch))
    if resumed:
        resumed.require_same(fingerprint, trainer.world_size, folder.path)
        resumption.prepare(resumed, module, trainer)
    plan = task.plan(trainer, start)
    run.best_cer = run.best_cer if resumed else plan.start_error
    progress.follow(plan, task.batches.count_in(run.epoch, trainer.world_size))
    if may_skip_validations:
        trainer.check_val_every_n_epoch = plan.epochs_between_validations
    if progress.is_finished:
        logger.info("The run in %s has already finished.", folder.path)
        return device, task
    _announce(config, task, module, progress, trainer, folder)

    keep_freed_memory()
    with ExitStack() as after_fitting:
        after_fitting.push(_leave_process_group)
        for part in (threads, request, console, board, failure):
            after_fitting.callback(part.close)
        trainer.fit(module, datamodule=task.data, ckpt_path=folder.last_checkpoint if resumed else None)
    if run.best_cer is not None and not run.best_epoch:
        logger.warning("Training has not lowered the errors on the validation lines, so the starting model is kept.")
    elif run.best_cer is not None and not plan.keeps_last:
        logger.info("The best model is from epoch %d.", run.best_epoch)
    return device, task


def _leave_process_group(_: object, exception: BaseException | None, __: object) -> None:
    """Only where all ranks get here: it can wait for the others."""
    together = exception is None or isinstance(exception, Interrupted | Diverged)
    if together and torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()


def _announce(
    config: TrainConfig, task: Task, module: Any, progress: Progress, trainer: Trainer, folder: RunFolder
) -> None:
    parameters = sum(parameter.numel() for parameter in module.network.parameters())
    patience, run = config.optimizer.patience, progress.run
    logger.info(
        f"{task.described(module)}; {parameters:,} parameters on "
        f"{trainer.world_size} x {trainer.strategy.root_device.type}, in {trainer.precision}."
    )
    recipe = f"Recipe: {config.recipe}. " if config.kind == "crnn" else ""
    stopping = f"; stops after {patience} validations without a gain" if patience else ""
    logger.info(f"{recipe}Budget: {progress.plan.budget}{stopping}.")
    if run.step:
        logger.info(f"Resuming at step {run.step:,}, in epoch {run.epoch + 1}.")
    logger.info(f"Watch with: tensorboard --logdir {folder.path}")
