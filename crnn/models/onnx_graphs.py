"""A torch network as an ONNX graph."""

import warnings
from io import BytesIO
from typing import Any

import torch
from torch import Tensor, nn

from crnn.errors import InputError
from crnn.formats.models.onnx_files import import_extra

_OPSET = 17


def traced(network: nn.Module, inputs: tuple[Tensor, ...], axes: dict[str, dict[int, str]], origin: object) -> Any:
    """`axes` names the inputs and then the outputs, each with its axes of any size. Errors name `origin`."""
    onnx, stream, names = import_extra("onnx"), BytesIO(), list(axes)
    is_fused = torch.backends.mha.get_fastpath_enabled()
    torch.backends.mha.set_fastpath_enabled(False)  # attention's fused kernels have no ONNX operator
    torch.onnx.register_custom_op_symbolic("aten::unflatten", _unflatten, _OPSET)
    options: dict[str, Any] = {"input_names": names[: len(inputs)], "output_names": names[len(inputs) :], "f": stream}
    try:
        with warnings.catch_warnings(), torch.no_grad():
            warnings.simplefilter("ignore")  # about sizes that tracing might freeze, which the callers' checks rule out
            # The newer exporter can freeze an LSTM's time axis.
            torch.onnx.export(network, inputs, dynamic_axes=axes, opset_version=_OPSET, dynamo=False, **options)
    except RuntimeError as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"ONNX lacks something of the network in {origin}, so nothing was written: {cause}") from None
    finally:
        torch.onnx.unregister_custom_op_symbolic("aten::unflatten", _OPSET)
        torch.backends.mha.set_fastpath_enabled(is_fused)
    return onnx.load_from_string(stream.getvalue())


def _unflatten(graph: Any, values: Any, dim: Any, sizes: Any) -> Any:
    """torch's own leaves the traced shape on its result, which ties attention to the traced number of frames."""
    rank, axis = values.type().dim(), int(dim.node().t("value"))
    axis %= rank
    count = sizes.node().inputsSize() or len(sizes.node().t("value"))  # a list of values, or one constant
    shape = graph.op("Shape", values, end_i=axis), sizes, graph.op("Shape", values, start_i=axis + 1)
    result = graph.op("Reshape", values, graph.op("Concat", *shape, axis_i=0))
    return result.setType(values.type().with_sizes([None] * (rank - 1 + count)))
