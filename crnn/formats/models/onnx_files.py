"""ONNX files, with the metadata that makes each a whole model. Nothing here needs torch."""

import base64
import binascii
import hashlib
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import safetensors
import safetensors.numpy

from crnn.errors import InputError
from crnn.formats.models.model_file import METADATA_KEY, Header, ModelFile

_TENSORS_KEY = "crnn_tensors"  # the language model and the provenance, as base64 of a safetensors file
_WEIGHTS_KEY = "crnn_weights"
_SEAL_KEY = "crnn_sha256"  # the file's length, and its digest with _BLANK_SEAL in this place
_BLANK_SEAL = "-" * 76


def import_extra(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f'ONNX files need {name}, which is missing. Install it: pip install ".[onnx]"') from None


def onnx_metadata(model: ModelFile, int8: bool) -> dict[str, str]:
    """All of `model` but the network's weights."""
    return {
        METADATA_KEY: model.header.to_json(),
        _TENSORS_KEY: base64.b64encode(model.with_part("network", {}).to_bytes()).decode(),
        _WEIGHTS_KEY: "int8" if int8 else "float32",
        _SEAL_KEY: _BLANK_SEAL,
    }


def sealed(content: bytes) -> bytes:
    """Of a file that has `onnx_metadata`."""
    return content.replace(_BLANK_SEAL.encode(), _seal(content).encode())


def _seal(content: bytes) -> str:
    return f"{len(content):012}{hashlib.sha256(content).hexdigest()}"


def _is_damaged(content: bytes, seal: str) -> bool:
    """A file of another length has been through some tool, such as an optimiser, and cannot be checked."""
    return (
        seal.startswith(f"{len(content):012}") and _seal(content.replace(seal.encode(), _BLANK_SEAL.encode())) != seal
    )


def open_onnx(source: Path | bytes, origin: Path, device: str) -> tuple[Any, ModelFile]:
    """onnxruntime's session, and the model without its weights. `source` is the file or its content."""
    session = _open_session(source, origin, device)
    metadata = session.get_modelmeta().custom_metadata_map
    if METADATA_KEY not in metadata:
        raise InputError(f"{origin} is an ONNX file, but not one that `crnn export` wrote.")
    if _is_damaged(source if isinstance(source, bytes) else source.read_bytes(), metadata.get(_SEAL_KEY, "")):
        raise InputError(f"{origin} is damaged: its bytes are not those that were written. Copy or export it again.")
    header = Header.from_json(metadata[METADATA_KEY], origin)
    try:
        return session, ModelFile(header, safetensors.numpy.load(base64.b64decode(metadata[_TENSORS_KEY])))
    except (KeyError, binascii.Error, safetensors.SafetensorError):
        raise InputError(f"{origin} has damaged metadata. Export it again.") from None


def is_int8(session: Any) -> bool:
    return session.get_modelmeta().custom_metadata_map.get(_WEIGHTS_KEY) == "int8"


def _open_session(source: Path | bytes, origin: Path, device: str) -> Any:
    runtime = import_extra("onnxruntime")
    has_cuda = "CUDAExecutionProvider" in runtime.get_available_providers()
    kind, _, index = device.partition(":")
    providers: list[Any] = ["CPUExecutionProvider"]
    if has_cuda and kind in ("auto", "cuda"):
        providers.insert(0, ("CUDAExecutionProvider", {"device_id": int(index or 0), "use_tf32": 0}))
    elif kind not in ("auto", "cpu"):
        raise InputError(f"This onnxruntime cannot use the device {device!r}. Try --device cpu.")
    options = runtime.SessionOptions()
    options.log_severity_level = 4
    # Spinning threads would take the cores from reading images and decoding between two batches.
    options.add_session_config_entry("session.force_spinning_stop", "1")
    try:
        return runtime.InferenceSession(source, options, providers=providers)
    except Exception as error:  # its errors share no narrower base class
        cause = str(error).strip().rpartition("failed:")[2].strip().rstrip(".")
        raise InputError(f"{origin} is truncated or not an ONNX file ({cause}). Copy or export it again.") from None
