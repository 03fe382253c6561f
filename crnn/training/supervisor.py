"""The callback that runs a training: schedule, stopping, the best model and checkpoints.

Lightning's own checkpoints cannot continue in mid-epoch with the same batches, so this keeps a `RunState`
and starts a fresh Trainer from it. Ranks agree on every decision, so that none waits for another that left.
"""

import json
import logging
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, Trainer

from crnn.corpora.sample import Corpus
from crnn.errors import InputError
from crnn.formats.model_file import ModelFile
from crnn.training.budget import Budget, RunState, annealed
from crnn.training.checkpoints import Checkpoint
from crnn.training.config_files import config_values, config_yaml
from crnn.training.datamodule import LineDataModule
from crnn.training.module import CtcModule
from crnn.training.run_folder import RunFolder
from crnn.training.signals import Interrupted, StopRequest

logger = logging.getLogger(__name__)

_VALIDATION_SHARE = 0.04  # of a time budget


class Supervisor(Callback):
    def __init__(
        self,
        module: CtcModule,
        data: LineDataModule,
        corpus: Corpus,
        model: ModelFile,
        folder: RunFolder,
        budget: Budget,
        run_state: RunState,
        resumed: Checkpoint | None,
        until_the_end: ExitStack,
    ) -> None:
        """`model` lacks only the weights. `until_the_end` holds the folder beyond the training loop."""
        self.budget = budget
        self.run_state = run_state
        self._module, self._data, self._corpus, self._model, self._folder = (
            module,
            data,
            corpus,
            model,
            folder,
        )
        self._config = module.config
        self._resumed = resumed
        self._until_the_end = until_the_end
        self._fingerprint = json.dumps(module.lines.fingerprint())
        self._request = StopRequest()
        self._saved_at_s = run_state.elapsed_s
        self._started_at = self._epoch_started_at = self._validation_started_at = 0.0
        self._trainer_step = 0

    @property
    def used_share(self) -> float:
        return self.budget.used_share(self.run_state, self._data.batches_in_epoch)

    @property
    def is_finished(self) -> bool:
        patience = self._config.optimizer.patience
        return self.used_share >= 1 or (patience is not None and self.run_state.stale_validations >= patience)

    def on_fit_start(self, trainer: Trainer, _: Any) -> None:
        # Every rank has checked the folder by now, so rank 0 may start to fill it.
        trainer.strategy.barrier()
        if trainer.is_global_zero:
            self._until_the_end.enter_context(self._folder.claimed())
            self._folder.record_start(config_yaml(self._config), self._corpus)
            self._folder.record_skipped(self._corpus.problems + self._module.lines.skipped)
            self._folder.metrics.unlink(missing_ok=True)  # of a run that is being given more time

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        if self._resumed is not None:
            stored = self._resumed.training
            trainer.optimizers[0].load_state_dict(stored["optimizer"])
            if stored["scaler"]:
                trainer.precision_plugin.load_state_dict(stored["scaler"])
            if self._module.shortcut is not None:
                self._module.shortcut.load_state_dict(stored["shortcut"])
        self._request.listen()
        self._until_the_end.callback(self._request.close)
        self._started_at = time.monotonic() - self.run_state.elapsed_s

    def on_train_epoch_start(self, *_: Any) -> None:
        self._epoch_started_at = time.monotonic()

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        state, settings = self.run_state, self._config.optimizer
        # Dropout then needs no stored generator to continue where it stopped.
        seeds = np.random.SeedSequence([self._config.seed, state.epoch, state.batch, trainer.global_rank])
        torch.manual_seed(int(seeds.generate_state(1)[0]))
        factor = annealed(self.used_share) if settings.schedule == "anneal" else 1.0
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = settings.learning_rate * factor

    def on_train_batch_end(self, trainer: Trainer, _: Any, outputs: Any, batch: Any, __: int) -> None:
        state = self.run_state
        state.batch += 1
        if trainer.global_step == self._trainer_step:
            return  # gradients are still being accumulated
        self._trainer_step = trainer.global_step
        state.step += 1
        stop_signal = self._agree(trainer, diverged=not bool(outputs["loss"].isfinite()))
        if self.is_finished:
            trainer.should_stop = True
            trainer.check_val_every_n_epoch = 1  # the final weights are always validated
        elif state.batch < self._data.batches_in_epoch:
            is_due = state.elapsed_s - self._saved_at_s >= 60 * self._config.checkpoint_minutes
            if stop_signal or is_due:
                self._save_last(trainer, stop_signal)

    def on_validation_start(self, *_: Any) -> None:
        self._validation_started_at = time.monotonic()

    def on_validation_end(self, trainer: Trainer, _: Any) -> None:
        if trainer.sanity_checking:
            return
        state, cer = self.run_state, self._module.validation.counts.cer
        state.stale_validations = 0 if state.best_cer is None or cer < state.best_cer else state.stale_validations + 1
        if state.best_cer is None or cer <= state.best_cer:  # of equals, the one trained longer
            state.best_cer, state.best_epoch = cer, state.epoch + 1
            self._save_best(trainer)
        if self.is_finished:
            trainer.should_stop = True
        self._ration_validation(trainer)

    def on_train_epoch_end(self, trainer: Trainer, _: Any) -> None:
        state = self.run_state
        if state.batch >= self._data.batches_in_epoch or not trainer.should_stop:
            state.epoch, state.batch = state.epoch + 1, 0
        elapsed_s, stop_signal = state.elapsed_s, self._agree(trainer)
        if not trainer.should_stop and self.is_finished:
            state.elapsed_s = elapsed_s  # time ran out after the last step; one more ends the run properly
        self._save_last(trainer, stop_signal)

    def on_train_end(self, trainer: Trainer, _: Any) -> None:
        if self.run_state.best_cer is None:  # validation was switched off
            self._save_best(trainer)
        self._request.close()

    def _ration_validation(self, trainer: Trainer) -> None:
        """Under a time budget, validating after every short epoch would take much of it."""
        settings = self._config.trainer
        if self.budget.seconds and not self._config.optimizer.patience and "check_val_every_n_epoch" not in settings:
            training_s = self._validation_started_at - self._epoch_started_at
            epochs = 1 + int((time.monotonic() - self._validation_started_at) / (_VALIDATION_SHARE * training_s))
            trainer.check_val_every_n_epoch = trainer.strategy.broadcast(min(epochs, 10))

    def _agree(self, trainer: Trainer, diverged: bool = False) -> int:
        """Share the clock and any trouble among the ranks; returns the signal that one of them got, or 0."""
        values = [time.monotonic() - self._started_at, float(self._request.signal_number), float(diverged)]
        if trainer.world_size > 1:
            shared = torch.tensor(values, dtype=torch.float64, device=self._module.device)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            values = shared.tolist()
        self.run_state.elapsed_s = values[0]
        if values[2]:
            raise InputError(
                f"Training diverged at step {self.run_state.step}: the loss is not finite. "
                "Lower --optimizer.learning_rate, or set --optimizer.clip_norm."
            )
        return int(values[1])

    def _checkpoint(self, trainer: Trainer) -> Checkpoint:
        shortcut = self._module.shortcut
        training = {
            "optimizer": trainer.optimizers[0].state_dict(),
            "scaler": trainer.precision_plugin.state_dict(),
            "shortcut": {} if shortcut is None else dict(shortcut.state_dict()),
            "ranks": trainer.world_size,
        }
        model = self._model.with_part("network", self._module.network.weights())
        return Checkpoint(model, self.run_state, training, config_values(self._config), self._fingerprint)

    def _save_best(self, trainer: Trainer) -> None:
        if trainer.is_global_zero:
            checkpoint = self._checkpoint(trainer)
            checkpoint.save(self._folder.best_checkpoint)
            checkpoint.model.save(self._folder.model)

    def _save_last(self, trainer: Trainer, stop_signal: int) -> None:
        self._saved_at_s = self.run_state.elapsed_s
        if trainer.is_global_zero:
            self._checkpoint(trainer).save(self._folder.last_checkpoint)
        if stop_signal:
            trainer.strategy.barrier()  # a launcher kills all ranks as soon as one has left
            logger.warning("Stopped and saved. Continue with: crnn train --out %s --resume", self._folder.path)
            raise Interrupted(stop_signal)
