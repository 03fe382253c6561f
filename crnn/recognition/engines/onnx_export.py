"""A network as an ONNX file, checked against torch before anyone gets it."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from crnn.batching.padding import pad_lines
from crnn.errors import InputError
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile
from crnn.formats.models.onnx_files import import_extra, onnx_metadata, sealed
from crnn.formats.records import plain
from crnn.models.architecture import FrameGrid
from crnn.models.crnn import CRNN
from crnn.models.onnx_graphs import traced
from crnn.models.own_networks import NetworkLike, with_weights_of
from crnn.models.protocol import measured_grid
from crnn.recognition.engines.onnx_network import GRID, OnnxNetwork
from crnn.recognition.engines.torch_network import TorchNetwork

_TRACED_FRAMES = (20, 13)
_CHECKED_FRAMES = ((1,), (150,), (37, 90, 2, 64, 90))  # batches, unlike the traced one in size and widths
# The share of a frame's probability that may move to other classes.
_FLOAT_TOLERANCE = 1e-3  # in any frame
_INT8_TOLERANCE = 0.05  # on average


class _WithLogSoftmax(nn.Module):
    """A user's network may give logits."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        scores, lengths = self.network(images, widths)
        return scores.float().log_softmax(dim=2), lengths


def onnx_bytes(model: ModelFile, origin: Path, int8: bool = False, own: NetworkLike | None = None) -> bytes:
    """The content of the ONNX file for `model`, which came from `origin`. `own` is a network of the user's."""
    onnx, header = import_extra("onnx"), model.header
    height_px = header.preprocessing.height_px
    network: nn.Module
    if own is None:
        network = CRNN.from_model_file(model, origin)
        grid = network.architecture.grid
    else:
        network = with_weights_of(model, own, origin)
        network, grid = _WithLogSoftmax(network).eval(), measured_grid(network, height_px, len(header.alphabet) + 1)
        model = replace(model, header=replace(header, kind=CUSTOM_KIND, architecture={GRID: plain(grid)}))
    graph = _traced(network, grid, height_px, origin)
    if int8:
        graph = _quantised(graph)
    onnx.helper.set_model_props(graph, onnx_metadata(model, int8))
    content = sealed(graph.SerializeToString())
    _require_agreement(OnnxNetwork(content, origin), TorchNetwork(network, grid), height_px, int8, origin)
    return content


def _scribbles(grid: FrameGrid, height_px: int, frames: tuple[int, ...]) -> list[np.ndarray]:
    """A wavy stroke for each frame count. Noise would be far outside what int8's ranges are used to."""
    rng = np.random.default_rng(len(frames))
    rows = np.linspace(-1, 1, height_px)[:, None]  # [H, 1]
    lines = []
    for count in frames:
        phase = np.cumsum(rng.uniform(0, 30 / height_px, grid.min_width_px(count) + count % 3))
        lines.append((255 * (abs(rows - 0.4 * np.sin(phase)) < 0.1)).astype(np.uint8))
    return lines


def _traced(network: nn.Module, grid: FrameGrid, height_px: int, origin: Path) -> Any:
    batch = pad_lines(_scribbles(grid, height_px, _TRACED_FRAMES))
    axes = {"images": {0: "batch", 3: "width"}, "widths": {0: "batch"}}
    axes |= {"log_probs": {0: "batch", 1: "frames"}, "lengths": {0: "batch"}}
    return traced(network, (torch.from_numpy(batch.images), torch.from_numpy(batch.widths)), axes, origin)


def _quantised(graph: Any) -> Any:
    """Recurrent and linear layers only: integer convolutions are slower here, and lose more."""
    quantization = import_extra("onnxruntime.quantization")
    logging.disable(logging.WARNING)  # it gives advice through the root logger
    handlers = logging.root.handlers[:]
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "int8.onnx")
            # Processors without VNNI overflow on weights that use all eight bits.
            quantization.quantize_dynamic(graph, path, ["LSTM", "MatMul"], per_channel=True, reduce_range=True)
            return import_extra("onnx").load(path)
    finally:
        logging.disable(logging.NOTSET)
        logging.root.handlers[:] = handlers


def _require_agreement(exported: OnnxNetwork, original: TorchNetwork, height_px: int, int8: bool, origin: Path) -> None:
    moved = []
    for frames in _CHECKED_FRAMES:
        batch = pad_lines(_scribbles(original.grid, height_px, frames))
        expected, lengths = original(batch)
        try:
            found, found_lengths = exported(batch)
        except Exception:  # onnxruntime's errors share no narrower base class
            raise InputError(
                f"The ONNX export of {origin} reads lines of one size only, so nothing was written. In the network, "
                "take sizes from a tensor's shape, and not through len(), int() or item()."
            ) from None
        if found.shape != expected.shape or not np.array_equal(found_lengths, lengths):
            raise InputError(f"The ONNX export of {origin} has other frames than torch, so nothing was written.")
        inside = np.arange(expected.shape[1]) < lengths[:, None]  # [B, T]
        moved.append(abs(np.exp(found) - np.exp(expected)).sum(axis=2)[inside] / 2)
    shares = np.concatenate(moved)
    share, tolerance = (shares.mean(), _INT8_TOLERANCE) if int8 else (shares.max(), _FLOAT_TOLERANCE)
    if not share <= tolerance:
        raise InputError(
            f"The ONNX export of {origin} differs from torch by {share:.2g} in probability, so nothing was written. "
            + ("Export without --int8." if int8 else "Try other versions of torch and onnxruntime.")
        )
