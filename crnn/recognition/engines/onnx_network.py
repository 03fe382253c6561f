"""A recogniser's network in onnxruntime. Nothing here needs torch."""

from concurrent.futures import Executor
from pathlib import Path

import numpy as np

from crnn.batching.padding import PaddedLines
from crnn.formats.models.model_file import CUSTOM_KIND, refuse_finder
from crnn.formats.models.onnx_files import is_int8, open_onnx
from crnn.formats.records import build
from crnn.models.architecture import Architecture, FrameGrid

GRID = "grid"  # in the architecture of a user's network, which has no layers to work it out from


class OnnxNetwork:
    workers: Executor | None = None  # onnxruntime has its own threads
    preparers: Executor | None = None

    def __init__(self, source: Path | bytes, origin: Path, device: str = "cpu") -> None:
        """`source` is the file or its content; errors name `origin`."""
        self._session, self.model = open_onnx(source, origin, device)
        refuse_finder(self.model, origin)
        header = self.model.header
        if header.kind == CUSTOM_KIND:
            self.grid = build(FrameGrid, header.architecture.get(GRID), origin)
        else:
            self.grid = build(Architecture, header.architecture, origin).grid
        # int8 scales activations by the range of the whole batch, so there each line runs alone.
        self.batch_pixels = 0 if is_int8(self._session) else 1_000_000

    def __call__(self, batch: PaddedLines) -> tuple[np.ndarray, np.ndarray]:
        log_probs, lengths = self._session.run(None, {"images": batch.images, "widths": batch.widths})
        return log_probs, lengths
