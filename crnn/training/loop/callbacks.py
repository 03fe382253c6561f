"""The callbacks that make a Trainer `crnn train`. Ranks agree on every decision, so none waits for one that left."""

import logging
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from types import FrameType
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import WeightAveraging

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.training.loop.checkpoints import Checkpoint, RunState
from crnn.training.loop.run_folder import RunFolder
from crnn.training.loop.trainer import STOP_SIGNALS
from crnn.training.settings.config import Budget, Plan, TrainConfig

logger = logging.getLogger(__name__)

_VALIDATION_SHARE = 0.04  # of a time budget
_WATCH_INTERVAL_S = 2
_GRACE_S = 10


class Interrupted(SystemExit):
    """The run has saved and stops, with the shell's exit code for the signal."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(128 + signal_number)


class Diverged(InputError):
    """Raised by all ranks at once."""


class StopRequest(Callback):
    """Notes a signal to stop, where Lightning's handlers would stop without our checkpoint."""

    def __init__(self) -> None:
        self.signal_number = 0
        self._previous: dict[int, Any] = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def on_train_start(self, *_: Any) -> None:
        self._install(dict.fromkeys(STOP_SIGNALS, self._note))

    def close(self) -> None:
        self._install({number: handler for number, handler in self._previous.items() if handler is not None})

    def _install(self, handlers: dict[int, Any]) -> None:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT == self.signal_number:
            raise Interrupted(number)  # a second Ctrl-C does not wait
        self.signal_number = number


class Progress(Callback):
    """Keeps the run's state, and ends the run with its budget or its patience. It comes before those that read it."""

    def __init__(self, run: RunState, patience: int | None, request: StopRequest) -> None:
        self.run, self.plan = run, Plan(Budget())
        self.batches_in_epoch = 1
        self.loss = 0.0  # of the latest batch
        self.has_stepped = False  # after the latest batch, unless gradients are still being accumulated
        self.is_best = False  # at the latest validation
        self.stop_signal = 0  # that any rank has got
        self._patience, self._request = patience, request
        self._started_at = 0.0

    def follow(self, plan: Plan, batches_in_epoch: int) -> None:
        self.plan, self.batches_in_epoch = plan, batches_in_epoch

    def used_share(self) -> float:
        run = self.run
        return self.plan.budget.used_share(run.elapsed_s, run.epoch + run.batch / self.batches_in_epoch, run.step)

    @property
    def is_finished(self) -> bool:
        return self.used_share() >= 1 or (self._patience is not None and self.run.stale_validations >= self._patience)

    def on_train_start(self, trainer: Trainer, _: Any) -> None:
        if trainer.strategy.broadcast(self.batches_in_epoch) != self.batches_in_epoch:  # they would wait for ever
            raise InputError("The ranks have other batches than each other. If their GPUs differ, give --batch.scale.")
        self._started_at = time.monotonic() - self.run.elapsed_s

    def on_train_epoch_start(self, trainer: Trainer, _: Any) -> None:
        self.batches_in_epoch = self.run.batch + int(trainer.num_training_batches)

    def on_train_batch_end(self, trainer: Trainer, _: Any, outputs: Any, *__: Any) -> None:
        losses = outputs["loss"], outputs.get("ctc", outputs["loss"])
        total, self.loss = torch.stack(losses).tolist()  # a step's one wait for the device
        self.run.batch += 1
        self.has_stepped, self.run.step = trainer.global_step > self.run.step, trainer.global_step
        if self.has_stepped:
            self._agree(trainer, diverged=not np.isfinite(total))
            if self.is_finished:
                trainer.should_stop = True
                trainer.check_val_every_n_epoch = 1  # the final weights are always validated

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        run, cer = self.run, module.error
        # Of equals, the one trained longer.
        is_better = run.best_cer is None or cer <= run.best_cer or self.plan.keeps_last
        self.is_best = is_better and not trainer.sanity_checking
        if not trainer.sanity_checking:
            run.stale_validations = 0 if run.best_cer is None or cer < run.best_cer else run.stale_validations + 1
            trainer.should_stop |= self.is_finished
        if self.is_best:
            run.best_cer, run.best_epoch = cer, run.epoch + 1

    def on_train_epoch_end(self, trainer: Trainer, _: Any) -> None:
        run, elapsed_s = self.run, self.run.elapsed_s
        if run.batch >= self.batches_in_epoch or not trainer.should_stop:
            run.epoch, run.batch = run.epoch + 1, 0
        self._agree(trainer)
        if not trainer.should_stop and self.is_finished:
            run.elapsed_s = elapsed_s  # time ran out after the last step; one more ends the run properly

    def _agree(self, trainer: Trainer, diverged: bool = False) -> None:
        """Share the clock and any trouble among the ranks."""
        values = [time.monotonic() - self._started_at, float(self._request.signal_number), float(diverged)]
        if trainer.world_size > 1:
            shared = torch.tensor(values, dtype=torch.float64, device=trainer.strategy.root_device)
            torch.distributed.all_reduce(shared, torch.distributed.ReduceOp.MAX)
            values = shared.tolist()
        self.run.elapsed_s, self.stop_signal = values[0], int(values[1])
        if values[2]:
            raise Diverged(
                f"Training diverged at step {self.run.step}: the loss is not finite. "
                "Lower --optimizer.learning_rate, or set --optimizer.clip_norm."
            )


class SeededSteps(Callback):
    """Seeds each step, so that dropout needs no stored generator to continue where it stopped."""

    def __init__(self, seed: int, run: RunState) -> None:
        self._seed, self._run = seed, run

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        seeds = np.random.SeedSequence([self._seed, self._run.epoch, self._run.batch, trainer.global_rank])
        torch.manual_seed(int(seeds.generate_state(1)[0]))


class RationedValidation(Callback):
    """Under a time budget, validating after every short epoch would take much of it."""

    def on_train_epoch_start(self, *_: Any) -> None:
        self._epoch_started_at = time.monotonic()

    def on_validation_start(self, *_: Any) -> None:
        self._started_at = time.monotonic()

    def on_validation_end(self, trainer: Trainer, _: Any) -> None:
        if not trainer.sanity_checking:
            training_s = self._started_at - self._epoch_started_at
            epochs = 1 + int((time.monotonic() - self._started_at) / (_VALIDATION_SHARE * training_s))
            trainer.check_val_every_n_epoch = trainer.strategy.broadcast(min(epochs, 10))


class OpenFolder(Callback):
    """Lets rank 0 start to fill the run folder, once every rank has checked it."""

    def __init__(self, fill: Callable[[], None]) -> None:
        self._fill = fill

    def on_fit_start(self, trainer: Trainer, _: Any) -> None:
        trainer.strategy.barrier()
        if trainer.is_global_zero:
            self._fill()


class MovingAverage(WeightAveraging):
    """Lightning would keep it where the module lies before training, and so copy a GPU's weights at each step."""

    def setup(self, trainer: Trainer, *arguments: Any, **options: Any) -> None:
        self._device = trainer.strategy.root_device
        super().setup(trainer, *arguments, **options)


class ValidatedModel(Callback):
    """Keeps the weights that a validation has scored. It comes before any callback that swaps an average out again."""

    model: ModelFile | None = None

    def on_validation_epoch_end(self, trainer: Trainer, module: Any) -> None:
        if trainer.is_global_zero and not trainer.sanity_checking:
            self.model = module.model_file()


class SaveBest(Callback):
    """Keeps the model with the fewest validation errors, or the last one if validation is switched off."""

    def __init__(
        self,
        progress: Progress,
        folder: RunFolder,
        snapshot: Callable[[Trainer], Checkpoint],
        validated: ValidatedModel,
    ) -> None:
        self._progress, self._folder, self._snapshot, self._validated = progress, folder, snapshot, validated

    def on_validation_end(self, trainer: Trainer, _: Any) -> None:
        if self._progress.is_best:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, _: Any) -> None:
        if self._progress.run.best_cer is None:
            self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        if trainer.is_global_zero:
            checkpoint = self._snapshot(trainer)
            checkpoint = replace(checkpoint, model=self._validated.model or checkpoint.model)
            checkpoint.save(self._folder.best_checkpoint)
            checkpoint.model.save(self._folder.model)


class SaveLast(Callback):
    """Saves what a run resumes from: after an epoch, every few minutes within one, and before stopping on a signal."""

    def __init__(
        self, progress: Progress, folder: RunFolder, snapshot: Callable[[Trainer], Checkpoint], config: TrainConfig
    ) -> None:
        self._progress, self._folder, self._snapshot = progress, folder, snapshot
        self._interval_s, self._saved_at_s = 60 * config.checkpoint_minutes, progress.run.elapsed_s
        self._network = f" --model.network {config.model.network}" if config.model.network else ""

    @property
    def _is_due(self) -> bool:
        return bool(self._progress.stop_signal) or self._progress.run.elapsed_s - self._saved_at_s >= self._interval_s

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        progress, run = self._progress, self._progress.run
        if self._is_due and progress.has_stepped and not progress.is_finished and run.batch < progress.batches_in_epoch:
            self._save(trainer)

    def on_train_epoch_end(self, trainer: Trainer, _: Any) -> None:
        progress = self._progress
        if self._is_due or trainer.should_stop or progress.run.epoch % progress.plan.epochs_between_saves == 0:
            self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        self._saved_at_s = self._progress.run.elapsed_s
        if trainer.is_global_zero:
            self._snapshot(trainer).save(self._folder.last_checkpoint)
        if self._progress.stop_signal:
            trainer.strategy.barrier()  # a launcher kills all ranks as soon as one has left
            path = self._folder.path
            logger.warning("Stopped and saved. Continue with: crnn train --out %s --resume%s", path, self._network)
            raise Interrupted(self._progress.stop_signal)


class FailTogether(Callback):
    """Ends every rank when one fails alone.

    The others are then inside a collective that under NCCL waits for half an hour, and so would an orderly exit.
    So the failing rank leaves word in the ranks' store and exits at once, and a thread in each rank watches for that.
    """

    def __init__(self) -> None:
        self._store: Any = None
        self._key = f"crnn/failed/{os.environ.get('TORCHELASTIC_RESTART_COUNT', 0)}"
        self._closed = threading.Event()

    def setup(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        if trainer.world_size > 1:
            address = os.environ["MASTER_ADDR"], int(os.environ["MASTER_PORT"])
            self._store = torch.distributed.TCPStore(*address, timeout=timedelta(seconds=30), wait_for_workers=False)
            self._watcher = threading.Thread(target=self._watch, daemon=True)
            self._watcher.start()

    def on_exception(self, trainer: Trainer, _: Any, exception: BaseException) -> None:
        if self._store is None or isinstance(exception, Interrupted | Diverged | KeyboardInterrupt):
            return
        is_input_error = isinstance(exception, InputError | OSError)
        if not is_input_error:
            traceback.print_exception(exception)
        cause = str(exception) if is_input_error else f"{type(exception).__name__}: {exception}"
        message = f"Rank {trainer.global_rank} failed, so the job ends: {cause}"
        logger.error("%s", message)
        with suppress(RuntimeError):  # the store has gone with rank 0
            self._store.compare_set(self._key, "", message)
        _exit_at_once(2 if is_input_error else 1)

    def close(self) -> None:
        self._closed.set()
        if self._store is not None:
            self._watcher.join()
            self._store = None

    def _watch(self) -> None:
        try:
            while not self._store.check([self._key]):
                if self._closed.wait(_WATCH_INTERVAL_S):
                    return
            message = self._store.get(self._key).decode()
        except RuntimeError:
            if self._closed.wait(_GRACE_S):  # rank 0 has merely finished first
                return
            message = "Rank 0 has gone, so the job ends. Its output says why."
        logger.error("%s", message)
        _exit_at_once(1)


def _exit_at_once(code: int) -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
