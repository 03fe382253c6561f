"""Full float32, whatever the calling program has switched on."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import torch

_OPERATIONS = ("cuda.matmul", "cudnn.conv", "cudnn.rnn", "mkldnn.matmul", "mkldnn.conv", "mkldnn.rnn")

# torch's switches hold for the whole process. So the first thread to come sets them, and the last one puts them back.
_lock, _undoing, _users = threading.Lock(), ExitStack(), 0


@contextmanager
def full_float32(device: torch.device) -> Iterator[None]:
    """Autocast and TF32 would let a line's result depend on its batch, and lose a baseline's small differences."""
    global _users
    with _lock:
        if not _users:
            _switch_off_short_cuts()
        _users += 1
    try:
        with torch.autocast(device.type, enabled=False):
            yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _undoing.close()


def _switch_off_short_cuts() -> None:
    backends: Any = torch.backends
    _set(backends.cudnn, "benchmark", False)
    _set(backends.cudnn, "deterministic", True)
    with suppress(RuntimeError):  # torch refuses the older question once a program has used fp32_precision
        if (products := torch.get_float32_matmul_precision()) != "highest":
            torch.set_float32_matmul_precision("highest")
            _undoing.callback(torch.set_float32_matmul_precision, products)
    if not hasattr(backends, "fp32_precision"):  # before torch 2.9
        _set(backends.cudnn, "allow_tf32", False)
        return
    for library, name in (each.split(".") for each in _OPERATIONS):
        operation = getattr(getattr(backends, library), name)
        if (before := operation.fp32_precision) not in ("ieee", "none"):
            operation.fp32_precision = "ieee"
            _undoing.callback(_put_back, operation, before)


def _set(owner: object, name: str, value: object) -> None:
    if (before := getattr(owner, name)) != value:
        setattr(owner, name, value)
        _undoing.callback(setattr, owner, name, before)


def _put_back(operation: Any, precision: str) -> None:
    """A precision that the operation had only inherited must stay inherited."""
    operation.fp32_precision = "none"
    if operation.fp32_precision != precision:
        operation.fp32_precision = precision
