"""`crnn train` for a network: the module, the datamodule and a Trainer with our callbacks."""

import json
import logging
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict

import torch
from pytorch_lightning import Callback, Trainer, callbacks
from pytorch_lightning.loggers import Logger

from crnn.augmentation.pipelines import Augmenter
from crnn.batching.lines import Lines
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Corpus, Problem
from crnn.formats.model_file import ModelFile, read_model_file
from crnn.models.devices import keep_freed_memory
from crnn.text.alphabet import Alphabet
from crnn.training import fine_tuning
from crnn.training.callbacks import (
    Diverged,
    FailTogether,
    Interrupted,
    OpenFolder,
    Progress,
    RationedValidation,
    SaveBest,
    SaveLast,
    SeededSteps,
    StopRequest,
)
from crnn.training.checkpoints import Checkpoint, Resumption, RunState
from crnn.training.config import Budget, TrainConfig
from crnn.training.config_files import config_values, config_yaml
from crnn.training.datamodule import LineDataModule
from crnn.training.module import CtcModule, min_width_px, new_network, optimizer_keywords
from crnn.training.monitor import ConsoleLog, TensorBoardLog
from crnn.training.run_folder import RunFolder
from crnn.training.trainer import new_trainer, passed_on, without_lightnings_tips

logger = logging.getLogger(__name__)


@without_lightnings_tips()
def fit_network(
    config: TrainConfig,
    corpus: Corpus,
    folder: RunFolder,
    until_the_end: ExitStack,
    users_callbacks: Sequence[Callback],
    loggers: Sequence[Logger],
) -> tuple[str, Lines]:
    """Leaves the best model in the folder, and returns the device and the lines. `until_the_end` holds the folder."""
    settings = passed_on(config.trainer)
    resumed = Checkpoint.load(folder.last_checkpoint) if folder.last_checkpoint.exists() else None
    run, request, failure = resumed.state if resumed else RunState(), StopRequest(), FailTogether()
    progress = Progress(run, Budget.from_trainer_settings(config.trainer), config.optimizer.patience, request)
    data = _datamodule(config, resumed.in_its_order(corpus) if resumed else corpus)

    def fill_folder() -> None:
        until_the_end.enter_context(folder.claimed())
        folder.record_start(config_yaml(config), corpus)
        folder.record_skipped(corpus.problems + data.lines.skipped)
        folder.metrics.unlink(missing_ok=True)  # of a run that is being given more time
        for each in loggers:
            each.log_hyperparams(config_values(config))

    def snapshot(trainer: Trainer) -> Checkpoint:
        return Checkpoint.of(trainer, module, run, config_values(config), fingerprint, users_callbacks)

    has_own_bar = any(isinstance(each, callbacks.ProgressBar) for each in users_callbacks)
    is_rationed = (
        progress.budget.seconds and not config.optimizer.patience and "check_val_every_n_epoch" not in settings
    )
    console = ConsoleLog(progress, config.trainer.get("enable_progress_bar", True) and not has_own_bar)
    board = TensorBoardLog(progress, console, data, folder.path)
    parts = [
        *(OpenFolder(fill_folder), request, progress, SeededSteps(config.seed, run), console, board),
        *users_callbacks,
        SaveBest(progress, folder, snapshot),
        *([RationedValidation()] if is_rationed else []),
        SaveLast(progress, folder, snapshot, config.checkpoint_minutes),
        failure,
    ]
    resumption = Resumption(folder.last_checkpoint)
    trainer = new_trainer(
        settings
        | {
            "callbacks": parts,
            "logger": list(loggers) or False,
            "plugins": [resumption],
            "enable_progress_bar": has_own_bar,
            "enable_checkpointing": any(isinstance(each, callbacks.Checkpoint) for each in users_callbacks),
            "default_root_dir": folder.path / "lightning",
        }
    )
    device = str(trainer.strategy.root_device)

    # The lines are prepared only now, so that a mistake in the Trainer's settings does not wait for them.
    start = resumed.model if resumed else read_model_file(config.init) if config.init else None
    module, fingerprint = _module(config, data, start), json.dumps(data.lines.fingerprint())
    module.used_share = progress.used_share
    data.batches.limit = config.trainer.get("limit_train_batches") or 1.0
    if resumed:
        resumed.require_same(data.lines.fingerprint(), trainer.world_size, folder.path)
        resumption.prepare(resumed, module, trainer)
        data.batches.resumed_at = run.epoch, run.batch
    progress.batches_in_epoch = data.batches.count_in(run.epoch, trainer.world_size)
    is_annealed, is_fine_tuning = config.optimizer.schedule == "anneal", fine_tuning.applies(config, start)
    if progress.budget == Budget() and is_annealed:
        usual = Budget.default_for(data.batches.count_in(0, trainer.world_size))
        progress.budget = fine_tuning.usual_budget(len(data.lines.train)) if is_fine_tuning else usual
    if is_fine_tuning:
        progress.keeps_last = is_annealed and fine_tuning.keeps_last_model(data.lines)
        if "check_val_every_n_epoch" not in settings and not config.optimizer.patience:
            trainer.check_val_every_n_epoch = fine_tuning.epochs_between_validations(data.lines)
    elif start is None and corpus.layout != "synthetic":
        fine_tuning.suggest_pretrained(data.lines)
    if progress.is_finished:
        logger.info("The run in %s has already finished.", folder.path)
        return device, data.lines
    _announce(config, data, module, progress, trainer, folder)

    keep_freed_memory()
    with ExitStack() as after_fitting:
        after_fitting.push(_leave_process_group)
        for part in (request, console, board, failure):
            after_fitting.callback(part.close)
        trainer.fit(module, datamodule=data, ckpt_path=folder.last_checkpoint if resumed else None)
    if run.best_cer is not None and not progress.keeps_last:
        logger.info("The best model is from epoch %d.", run.best_epoch)
    return device, data.lines


def _datamodule(config: TrainConfig, corpus: Corpus) -> LineDataModule:
    preprocessing, augmentation, words = config.preprocessing, config.augmentation, config.data.level == "words"
    return LineDataModule(
        corpus,
        preprocessing=preprocessing,
        text=config.text,
        augmentation=Augmenter(augmentation.kind, preprocessing.height_px, words, preprocessing.width_scale),
        batch_size=config.batch.size,
        max_pixels=config.batch.max_pixels,
        workers=config.batch.workers,
        seed=config.seed,
        **asdict(config.data),
    )


def _module(config: TrainConfig, data: LineDataModule, start: ModelFile | None) -> CtcModule:
    lines, grid = data.lines, config.model.architecture.grid
    narrow = (at for at in lines.train if lines.cache.widths[at] < min_width_px(grid, lines.texts[at]))
    report_problems(Problem(lines.samples[at].id, "too narrow for its text, so it is stretched") for at in narrow)
    alphabet = Alphabet(start.header.alphabet if start else "").extended([data.alphabet])
    torch.manual_seed(config.seed)
    network = new_network(config, alphabet.class_count)
    if start:
        network.take_weights(start, config.init)
    network.encoder.requires_grad_(not config.model.freeze_encoder)
    module = CtcModule(network, alphabet.characters, **optimizer_keywords(config))
    if start:
        module.continue_from(start)
    return module


def _leave_process_group(_: object, exception: BaseException | None, __: object) -> None:
    """Only where all ranks get here: it can wait for the others."""
    together = exception is None or isinstance(exception, Interrupted | Diverged)
    if together and torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()


def _announce(
    config: TrainConfig,
    data: LineDataModule,
    module: CtcModule,
    progress: Progress,
    trainer: Trainer,
    folder: RunFolder,
) -> None:
    parameters = sum(parameter.numel() for parameter in module.network.parameters())
    patience, run = config.optimizer.patience, progress.run
    logger.info(
        f"{len(data.lines.train):,} training and {len(data.lines.valid):,} validation {config.data.level}, "
        f"{len(module.alphabet.characters)} characters; {parameters:,} parameters on "
        f"{trainer.world_size} x {trainer.strategy.root_device.type}, in {trainer.precision}."
    )
    stopping = f"; stops after {patience} validations without a gain" if patience else ""
    logger.info(f"Recipe: {config.recipe}. Budget: {progress.budget}{stopping}.")
    if run.step:
        logger.info(f"Resuming at step {run.step:,}, in epoch {run.epoch + 1}.")
    logger.info(f"Watch with: tensorboard --logdir {folder.path}")
