import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from crnn import Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.formats.records import plain
from crnn.models.crnn import CRNN
from crnn.recognition.engines import onnx_export
from crnn.recognition.engines.networks import frame_log_probs
from crnn.training import load_config

DOCS = Path(__file__).parents[2] / "docs/export.md"


def test_the_best_checkpoint_becomes_the_run_s_model(train, cli, tmp_path):
    train()
    assert cli("export", tmp_path / "run/checkpoints/best.ckpt", "--out", tmp_path / "m.safetensors").code == 0
    assert (tmp_path / "m.safetensors").read_bytes() == (tmp_path / "run/model.safetensors").read_bytes()


@pytest.mark.parametrize(
    ("preset", "options"),
    [("compact", {}), ("puigcerver", {}), ("wigington", {}), ("compact", {"model.stack.cell": "gru"})],
)
def test_onnx_equals_torch_at_other_widths_and_batch_sizes(preset, options, cli, tiny_model, tmp_path):
    config = load_config(None, {"model.preset": preset, "model.stack.cells": 24, **options})
    model, height = read_model_file(tiny_model), config.preprocessing.height_px
    torch.manual_seed(0)
    network = CRNN(config.model.architecture, height, len(model.header.alphabet) + 1)
    network.output.weight.data *= 100  # or an untrained network says the same whatever it sees
    header = replace(model.header, architecture=plain(network.architecture), preprocessing=config.preprocessing)
    replace(model, header=header).with_part("network", network.weights()).save(tmp_path / "m.safetensors")
    assert cli("export", tmp_path / "m.safetensors", "--format", "onnx", "--out", tmp_path / "m.onnx").code == 0
    lines = [np.random.default_rng(width).integers(256, size=(height, width), dtype=np.uint8) for width in (3, 77, 130)]
    found, expected = (
        frame_log_probs(Recognizer.load(tmp_path / name).engine.network, lines) for name in ("m.onnx", "m.safetensors")
    )
    assert np.ptp(expected[2], axis=0).max() > 0.01
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("options", [(), ("--int8",)])
def test_onnx_gives_the_same_text_and_keeps_the_language_model(options, cli, tiny_model, line_folder, tmp_path):
    with_lm, onnx = tmp_path / "lm.safetensors", tmp_path / "m.onnx"
    cli("lm", tiny_model, "synthetic:20", "--out", with_lm)
    assert cli("export", with_lm, "--out", onnx, *options).code == 0
    assert cli("predict", onnx, line_folder).out == cli("predict", with_lm, line_folder).out
    assert json.loads(cli("evaluate", onnx, line_folder, "--json", "--lm_weight", 0.3).out)["decoder"]["lm_order"] == 6


def test_reading_with_onnx_does_not_import_torch(cli, tiny_model, line_folder, tmp_path):
    cli("export", tiny_model, "--out", tmp_path / "m.onnx")
    program = "import sys; from crnn.cli import main; sys.exit(main(sys.argv[1:]) or 'torch' in sys.modules)"
    command = [sys.executable, "-c", program, "predict", tmp_path / "m.onnx", line_folder / "04.png"]
    assert subprocess.check_output(command, text=True) == "04.png\tthese next yes must\n"


def test_the_documented_lines_read_with_onnxruntime_alone(cli, tiny_model, line_folder, tmp_path):
    cli("export", tiny_model, "--out", tmp_path / "letters.onnx")
    shutil.copy(line_folder / "04.png", tmp_path / "line.png")
    [program] = re.findall(r"```python\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.DOTALL)
    program = f"import sys; sys.modules.update(crnn=None, torch=None)\n{program}"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True) == "these next yes must\n"


def test_an_export_that_differs_from_torch_is_not_written(cli, tiny_model, tmp_path, monkeypatch):
    traced = onnx_export._traced

    def traced_and_then_changed(network, *others):
        content = traced(network, *others)
        network.output.bias.data[1] += 30
        return content

    monkeypatch.setattr(onnx_export, "_traced", traced_and_then_changed)
    outcome = cli("export", tiny_model, "--out", tmp_path / "m.onnx")
    assert (outcome.code, "differs from torch" in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_truncated_onnx_file_is_named(cli, tiny_model, line_folder, tmp_path):
    cli("export", tiny_model, "--out", tmp_path / "m.onnx")
    (tmp_path / "cut.onnx").write_bytes((tmp_path / "m.onnx").read_bytes()[:5000])
    outcome = cli("predict", tmp_path / "cut.onnx", line_folder)
    assert (outcome.code, "cut.onnx is truncated" in outcome.err) == (2, True)


def test_an_existing_file_is_kept(cli, tiny_model, tmp_path):
    (tmp_path / "m.onnx").write_text("mine")
    assert cli("export", tiny_model, "--out", tmp_path / "m.onnx").code == 2
    assert (tmp_path / "m.onnx").read_text() == "mine"
