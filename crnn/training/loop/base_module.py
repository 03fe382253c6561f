"""What the Lightning modules of recognisers and line finders share: optimiser, schedule and saving."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule
from pytorch_lightning.callbacks import BackboneFinetuning
from torch import nn

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.formats.new_files import refuse_unusable
from crnn.models.protocol import weights_of
from crnn.training.loop.optimizers import annealed, clip_gradients, new_optimizer, set_rate
from crnn.training.loop.trainer import used_share_of
from crnn.training.settings.config import OptimizerConfig
from crnn.training.settings.recipes import FAST_OPTIMIZER


class NetworkModule(LightningModule):
    """After a validation, a subclass has `error`, `rates` and `source_rates`."""

    settings = FAST_OPTIMIZER  # for a subclass that sets learning_rate before it calls __init__
    _stored_groups: list[int] | None = None  # the sizes of the optimiser's groups in the checkpoint being resumed

    def __init__(self, network: nn.Module, settings: OptimizerConfig, description: ModelFile | None = None) -> None:
        super().__init__()
        self.network, self.settings = network, settings
        self.shortcut: nn.Module | None = None  # a second head, which checkpoints hold and models do not
        self.source_rates: dict[str, float] = {}  # the main rate of each source, where there are several
        self.used_share: Callable[[], float] | None = None
        self._description = description  # the model without its weights, once it has met training data

    def anneal_over(self, used_share: Callable[[], float]) -> None:
        """For a budget that the Trainer does not know."""
        self.used_share = used_share

    def model_file(self) -> ModelFile:
        return self._described().with_part("network", weights_of(self.network.state_dict()))

    def save(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the present weights as a model file. Of several ranks, only the first writes."""
        if self.global_rank == 0:
            path = Path(path).expanduser()
            if not overwrite:
                refuse_unusable(path)
            self.model_file().save(path)

    def _described(self) -> ModelFile:
        if self._description is None:
            raise InputError("This module does not know yet how its lines are prepared. Fit it, or load a model.")
        return self._description

    def configure_callbacks(self) -> list[Callback]:
        """The first hook of all, and so the place to refuse what would fail later without a reason."""
        trainer: Any = self.trainer
        if trainer.state.fn == "fit" and trainer.precision == "16-true":
            raise InputError("With weights in float16 the optimiser divides by zero. Use the precision 16-mixed.")
        if any(isinstance(each, BackboneFinetuning) for each in trainer.callbacks) and not hasattr(self, "backbone"):
            raise InputError("BackboneFinetuning needs a module with a `backbone`. Subclass BaseFinetuning instead.")
        return []

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        for optimizer in checkpoint.get("optimizer_states", ()):
            self._stored_groups = [len(group["params"]) for group in optimizer["param_groups"]]

    def configure_optimizers(self) -> torch.optim.Optimizer:
        stored, self._stored_groups = self._stored_groups, None
        # Format 2 left attention's input weights to AdamW, and such a checkpoint goes on as it began.
        earlier = new_optimizer(self, self.network, self.settings, with_attention=False)
        is_earlier = stored == [len(group["params"]) for group in earlier.param_groups]
        return earlier if is_earlier else new_optimizer(self, self.network, self.settings)

    def configure_gradient_clipping(
        self, optimizer: Any, gradient_clip_val: Any = None, gradient_clip_algorithm: Any = None
    ) -> None:
        """The Trainer's limit comes before the settings'."""
        if gradient_clip_val is None:
            clip_gradients(list(self.parameters()), self.settings)
        else:
            self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        has_own_optimizer = type(self).configure_optimizers is not NetworkModule.configure_optimizers
        if has_own_optimizer or self.trainer.lr_scheduler_configs:
            return  # whoever has brought those also sets the rate
        share = None
        if self.settings.schedule == "anneal":
            share = self.used_share() if self.used_share else used_share_of(self.trainer, batch_idx)
        set_rate(self.trainer.optimizers[0], self._highest_rate() * (1.0 if share is None else annealed(share)))

    def _highest_rate(self) -> float:
        return self.settings.learning_rate
