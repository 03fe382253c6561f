"""A line finder as an ONNX file, checked against torch before anyone gets it."""

from pathlib import Path

import numpy as np
import torch

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.formats.models.onnx_files import import_extra, onnx_metadata, open_onnx, sealed
from crnn.layout.network import FinderNetwork
from crnn.models.onnx_graphs import traced

_TOLERANCE = 1e-2  # in a logit


def finder_onnx_bytes(model: ModelFile, origin: Path) -> bytes:
    onnx, network = import_extra("onnx"), FinderNetwork.from_model_file(model, origin)
    axes = {"images": {0: "batch", 2: "height", 3: "width"}, "maps": {0: "batch", 2: "rows", 3: "columns"}}
    graph = traced(network, (torch.zeros(1, 1, 64, 96),), axes, origin)
    onnx.helper.set_model_props(graph, onnx_metadata(model, int8=False))
    content = sealed(graph.SerializeToString())
    ink = (np.random.default_rng(0).random((160, 128)) < 0.1).astype(np.float32)
    [found] = open_onnx(content, origin, "cpu")[0].run(None, {"images": ink[None, None]})[0]
    expected = network.maps(ink)
    if found.shape != expected.shape or not np.allclose(found, expected, atol=_TOLERANCE):
        raise InputError(f"The ONNX export of {origin} differs from torch, so nothing was written.")
    return content
