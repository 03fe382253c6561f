"""In a process of its own, since torch cannot go back from its newer switches to the older ones."""

import subprocess
import sys

import pytest
import torch

PROGRAM = """
import sys, numpy as np, torch
from crnn import Recognizer
from crnn.layout import LineFinder
from crnn.models.precision import full_float32

backends, (line, *models) = torch.backends, sys.argv[1:]
operations = [backends.cuda.matmul, *(getattr(backends.cudnn, name) for name in ("conv", "rnn"))]
operations += [getattr(backends.mkldnn, name) for name in ("matmul", "conv", "rnn")]

def settings():
    return [each.fp32_precision for each in (backends, *operations)], backends.cudnn.benchmark

def results():
    return [Recognizer.load(model).predict([line]) for model in models], LineFinder.load().find(np.eye(64)).lines

expected = results()
for change in (
    "torch.set_float32_matmul_precision('medium'); backends.cudnn.benchmark = True",
    "backends.cudnn.conv.fp32_precision = 'ieee'",
    "backends.fp32_precision = 'tf32'",
    "backends.mkldnn.conv.fp32_precision = 'bf16'",
    "backends.fp32_precision = 'ieee'",
):
    exec(change)
    before = settings()
    with full_float32(torch.device("cpu")):
        assert {each.fp32_precision for each in operations} <= {"ieee", "none"}, change
    assert results() == expected and settings() == before, change
assert backends.mkldnn.rnn.fp32_precision == "ieee"  # it still follows the general setting
"""


@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="needs torch 2.9")
def test_reading_is_exact_under_any_setting_and_leaves_it_as_it_was(tiny_model, line_folder):
    models = (tiny_model, tiny_model.parent / "others/dtw.safetensors")
    subprocess.run([sys.executable, "-c", PROGRAM, line_folder / "04.png", *models], check=True)
