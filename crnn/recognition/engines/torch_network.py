"""A network in torch."""

from concurrent.futures import Executor

import numpy as np
import torch
from torch import Tensor, nn

from crnn.batching.padding import PaddedLines
from crnn.cores import preparing_threads
from crnn.models.architecture import FrameGrid
from crnn.models.crnn import CRNN
from crnn.models.kernels import is_watched
from crnn.models.precision import full_float32
from crnn.models.workers import workers

_CPU_BATCH_FRAMES = 2_000  # a dozen lines, so that one page has work for several cores
# A CPU convolves fastest what fits its cache, while the recurrent layers gain from many lines at once.
_CPU_ENCODER_PIXELS = 200_000


class TorchNetwork:
    """Runs a module in evaluation mode where it lies, in float32 so that batches do not change results."""

    def __init__(self, module: nn.Module, grid: FrameGrid | None = None) -> None:
        """A CRNN knows its `grid`."""
        self.module = module
        self.grid: FrameGrid = grid or module.architecture.grid  # type: ignore[assignment, union-attr]
        self._weight = next(module.parameters())
        self.batch_pixels = 2_000_000 if self._weight.device.type == "cpu" else 4_000_000
        if crnn := self._quick_crnn:
            self.batch_pixels = min(self.batch_pixels, self.grid.min_width_px(_CPU_BATCH_FRAMES) * crnn.height_px)

    @property
    def _quick_crnn(self) -> CRNN | None:
        """On a CPU. Another network, or a hook, may not bear being called in parts or twice at once."""
        module, on_cpu = self.module, self._weight.device.type == "cpu"
        is_plain = not any(is_watched(layer) or hasattr(layer, "_orig_mod") for layer in module.modules())
        return module if on_cpu and type(module) is CRNN and is_plain else None

    @property
    def workers(self) -> Executor | None:
        """Not kept, so that a recogniser can be pickled and outlives a fork."""
        return workers() if self._quick_crnn else None

    @property
    def preparers(self) -> Executor | None:
        return workers() if self._quick_crnn else preparing_threads()

    def __call__(self, batch: PaddedLines) -> tuple[np.ndarray, np.ndarray]:
        with torch.no_grad(), full_float32(self._weight.device):
            images, widths = torch.from_numpy(batch.images).to(self._weight), torch.from_numpy(batch.widths)
            log_probs, lengths = self._log_probs(images, widths)
        return log_probs.cpu().numpy(), lengths.cpu().numpy()

    def _log_probs(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        if (crnn := self._quick_crnn) is None:
            scores, lengths = self.module(images, widths)
            return scores.float().log_softmax(dim=2), lengths
        count = max(1, _CPU_ENCODER_PIXELS // images[0].numel())
        columns, frames = zip(*map(crnn.encode, images.split(count), widths.split(count)), strict=True)
        lengths = torch.cat(frames)  # [B]
        return crnn.classify(torch.cat(columns, dim=1), lengths).transpose(0, 1), lengths  # [B, T, classes]
