"""A line finder as an ONNX file, checked against torch before anyone gets it."""

import warnings
from io import BytesIO
from pathlib import Path

import numpy as np
import torch

from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.formats.models.onnx_files import import_extra, onnx_metadata, open_onnx
from crnn.layout.network import FinderNetwork

_TOLERANCE = 1e-2  # in a logit


def finder_onnx_bytes(model: ModelFile, origin: Path) -> bytes:
    onnx, network, stream = import_extra("onnx"), FinderNetwork.from_model_file(model, origin), BytesIO()
    with warnings.catch_warnings(), torch.no_grad():
        warnings.simplefilter("ignore")  # about sizes that tracing might freeze, which the check rules out
        torch.onnx.export(
            network,
            (torch.zeros(1, 1, 64, 96),),
            stream,  # type: ignore[arg-type]
            input_names=["images"],
            output_names=["maps"],
            dynamic_axes={
                "images": {0: "batch", 2: "height", 3: "width"},
                "maps": {0: "batch", 2: "rows", 3: "columns"},
            },
            opset_version=17,
            dynamo=False,
        )
    graph = onnx.load_from_string(stream.getvalue())
    onnx.helper.set_model_props(graph, onnx_metadata(model, int8=False))
    content = graph.SerializeToString()
    ink = (np.random.default_rng(0).random((160, 128)) < 0.1).astype(np.float32)
    [found], expected = (
        open_onnx(content, origin, "cpu")[0].run(None, {"images": ink[None, None]})[0],
        network.maps(ink),
    )
    if found.shape != expected.shape or not np.allclose(found, expected, atol=_TOLERANCE):
        raise InputError(f"The ONNX export of {origin} differs from torch, so nothing was written.")
    return content
