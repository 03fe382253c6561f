"""How many of torch's threads train on a CPU."""

from typing import Any

import torch
from pytorch_lightning import Callback, Trainer

_SMALL_NETWORK = 3_000_000  # parameters


class CpuThreads(Callback):
    """Gives a small network in bfloat16 half of them, for the length of each epoch.

    They wait for each other after every operation, and its operations are so short that the waits cost more than the
    other half gains. In float32 they do not.
    """

    _before = 0

    def on_train_epoch_start(self, trainer: Trainer, module: Any) -> None:
        is_small = sum(weight.numel() for weight in module.network.parameters()) < _SMALL_NETWORK
        if trainer.strategy.root_device.type == "cpu" and trainer.precision.startswith("bf16") and is_small:
            self._before = torch.get_num_threads()
            torch.set_num_threads(max(1, self._before // 2))

    def on_train_epoch_end(self, *_: Any) -> None:
        self.close()

    def close(self) -> None:
        if self._before:
            torch.set_num_threads(self._before)
            self._before = 0
