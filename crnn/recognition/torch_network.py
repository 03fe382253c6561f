"""A network in torch, and the choice of its device."""

import numpy as np
import torch

from crnn.batching.padding import PaddedLines
from crnn.errors import InputError
from crnn.models.crnn import CRNN


def find_device(name: str) -> torch.device:
    """`auto` is the GPU if there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).strip().splitlines()[0].split(". ")[0]
        raise InputError(f"Cannot use the device {name!r} ({cause}). Try --device cpu.") from None
    return device


class TorchNetwork:
    """Runs a module in evaluation mode where it lies, in float32 so that batches do not change results."""

    def __init__(self, module: CRNN) -> None:
        self.module = module
        self.architecture = module.architecture
        self._device = module.output.weight.device
        self.batch_pixels = 2_000_000 if self._device.type == "cpu" else 4_000_000
        # A CPU convolves fastest what fits its cache, while the recurrent layers gain from many lines at once.
        self._encoder_pixels = 200_000 if self._device.type == "cpu" else self.batch_pixels

    def __call__(self, batch: PaddedLines) -> tuple[np.ndarray, np.ndarray]:
        exact_cudnn = torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False)
        with torch.no_grad(), torch.autocast(self._device.type, enabled=False), exact_cudnn:
            images, widths = torch.from_numpy(batch.images).to(self._device), torch.from_numpy(batch.widths)
            count = max(1, self._encoder_pixels // images[0].numel())
            columns, frames = zip(*map(self.module.encode, images.split(count), widths.split(count)), strict=True)
            lengths = torch.cat(frames)  # [B]
            log_probs = self.module.classify(torch.cat(columns, dim=1), lengths).transpose(0, 1)  # [B, T, classes]
        return log_probs.cpu().numpy(), lengths.cpu().numpy()
