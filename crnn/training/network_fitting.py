"""Training a network: from scratch, from another model, or from where a run stopped."""

import logging
import os
from contextlib import ExitStack

import numpy as np
import torch
from pytorch_lightning import Trainer

from crnn.corpora.detection import report_problems
from crnn.corpora.provenance import trained_on, with_provenance
from crnn.corpora.sample import Corpus
from crnn.errors import InputError
from crnn.formats.model_file import Header, ModelFile, read_model_file
from crnn.formats.records import plain
from crnn.models.crnn import CRNN
from crnn.text.alphabet import Alphabet
from crnn.training.budget import Budget, RunState
from crnn.training.checkpoints import Checkpoint
from crnn.training.config import TrainConfig
from crnn.training.corpus import report_skipped
from crnn.training.datamodule import LineDataModule, Placement
from crnn.training.lines import Lines
from crnn.training.memory import keep_freed_memory
from crnn.training.module import CtcModule, start_with_blanks
from crnn.training.monitor import Monitor
from crnn.training.resuming import require_same_lines
from crnn.training.run_folder import RunFolder
from crnn.training.supervisor import Supervisor
from crnn.training.trainer import new_trainer, quiet_lightning

logger = logging.getLogger(__name__)


@quiet_lightning()
def fit_network(config: TrainConfig, corpus: Corpus, folder: RunFolder, until_the_end: ExitStack) -> str:
    """Leaves the best model in the folder, and returns the device that it was trained on."""
    budget = Budget.from_trainer_settings(config.trainer)
    trainer = new_trainer(config.trainer)
    resumed = Checkpoint.load(folder.last_checkpoint) if folder.last_checkpoint.exists() else None
    start = resumed.model if resumed else read_model_file(config.init) if config.init else None
    lines = Lines(corpus, config, Alphabet(start.header.alphabet if start else ""))
    report_problems(lines.stretched)
    report_skipped(lines.skipped)
    if resumed:
        require_same_lines(resumed.lines(), lines.fingerprint(), folder)
        if resumed.training["ranks"] != trainer.world_size:
            raise InputError(
                f"Cannot resume {folder.path} on {trainer.world_size} devices: it ran on {resumed.training['ranks']}."
            )

    keep_freed_memory()
    torch.manual_seed(config.seed)
    network = CRNN(config.model.architecture, config.preprocessing.height_px, lines.alphabet.class_count)
    if start:
        _take_weights(network, start, config.init)
    elif config.optimizer.shortcut_weight:  # the thesis's recipes start as published
        start_with_blanks(network.output)
    module = CtcModule(network, lines, config)
    header = Header("crnn", plain(network.architecture), lines.alphabet.characters, config.preprocessing, config.text)
    digests = [*lines.training_digests(), *(trained_on(start) if start else ())]
    texts = [lines.texts[position] for position in lines.train]
    model = with_provenance(ModelFile(header, {}), corpus, config.data, config.seed, digests, texts)

    state = resumed.state if resumed else RunState()
    data = LineDataModule(lines, config, state, _placement(trainer, config))
    if budget == Budget() and config.optimizer.schedule == "anneal":
        budget = Budget.default_for(len(data.epoch_batches(0)))
    supervisor = Supervisor(module, data, corpus, model, folder, budget, state, resumed, until_the_end)
    device = trainer.strategy.root_device
    if supervisor.is_finished:
        logger.info("The run in %s has already finished.", folder.path)
        return str(device)
    _announce(config, lines, network, budget, trainer, folder, state)

    if trainer.is_global_zero:
        monitor = Monitor(module, supervisor, folder.path, config.trainer.get("enable_progress_bar", True))
        trainer.callbacks.append(monitor)  # type: ignore[attr-defined]
        until_the_end.callback(monitor.close)
    trainer.callbacks.append(supervisor)  # type: ignore[attr-defined]
    # So that check_val_every_n_epoch counts from the run's start.
    trainer.fit_loop.epoch_progress.current.processed = state.epoch  # type: ignore[attr-defined]
    try:
        trainer.fit(module, datamodule=data)
    finally:
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
    if trainer.is_global_zero:
        monitor.close()
    if state.best_cer is not None:
        logger.info("The best model is from epoch %d.", state.best_epoch)
    return str(device)


def _take_weights(network: CRNN, start: ModelFile, origin: str | None) -> None:
    """New characters come after the known ones, and start out as unlikely as the least likely of those."""
    weights = start.part("network")
    fresh = network.weights()
    known = len(weights["output.bias"])
    if fresh["output.weight"].shape[1] == weights["output.weight"].shape[1]:
        weights["output.weight"] = np.concatenate([weights["output.weight"], fresh["output.weight"][known:]])
        new_bias = np.full_like(fresh["output.bias"][known:], weights["output.bias"].min())
        weights["output.bias"] = np.concatenate([weights["output.bias"], new_bias])
    if {name: array.shape for name, array in weights.items()} != {name: array.shape for name, array in fresh.items()}:
        raise InputError(
            f"The network in {origin} is not the one in the config. Leave model.* and the height to --init."
        )
    network.load_state_dict({name: torch.from_numpy(array) for name, array in weights.items()})


def _placement(trainer: Trainer, config: TrainConfig) -> Placement:
    workers = config.batch.workers
    if workers is None:
        # On the CPU a worker would only take its core from the network.
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = 0 if trainer.strategy.root_device.type == "cpu" else min(4, cores - 1)
    return Placement(trainer.global_rank, trainer.world_size, workers)


def _announce(
    config: TrainConfig,
    lines: Lines,
    network: CRNN,
    budget: Budget,
    trainer: Trainer,
    folder: RunFolder,
    state: RunState,
) -> None:
    parameters = sum(parameter.numel() for parameter in network.parameters())
    patience = config.optimizer.patience
    logger.info(
        f"{len(lines.train):,} training and {len(lines.valid):,} validation {config.data.level}, "
        f"{len(lines.alphabet.characters)} characters; {parameters:,} parameters on "
        f"{trainer.world_size} x {trainer.strategy.root_device.type}."
    )
    logger.info(f"Budget: {budget}" + (f"; stops after {patience} validations without a gain." if patience else "."))
    if state.step:
        logger.info(f"Resuming at step {state.step:,}, in epoch {state.epoch + 1}.")
    logger.info(f"Watch with: tensorboard --logdir {folder.path}")
