"""Whole jobs on a GPU, real or simulated."""

import json

import numpy as np
import pytest
import torch
from pytorch_lightning import Callback

from crnn import Recognizer
from crnn.training import load_config, train_cam
from crnn.training import train as train_run

pytestmark = pytest.mark.cuda
ON_GPU = ("--trainer.accelerator", "cuda")


def test_prediction_agrees_with_the_cpu(gpu, tiny_model, line_folder):
    images = sorted(line_folder.glob("*.png"))
    found, expected = (Recognizer.load(tiny_model, device).predict(images, nbest=2) for device in (gpu, "cpu"))
    assert [line.text for line in found] == [line.text for line in expected]
    assert [line.confidence for line in found] == pytest.approx([line.confidence for line in expected], abs=1e-3)


def test_activation_maps_agree_with_the_cpu(gpu, tiny_model, line_folder):
    heads = (train_cam(tiny_model, line_folder, device) for device in (gpu, "cpu"))
    found, expected = (head.of_image(line_folder / "04.png", "e").maps["e"] for head in heads)
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("precision", ["32-true", "16-mixed"])
def test_a_run_resumes_and_its_checkpoint_exports(precision, train, cli, tmp_path):
    options = (*ON_GPU, "--trainer.precision", precision, "--trainer.deterministic", "true", "--resume")
    options += ("--optimizer.schedule", "constant")  # so that the first budget does not shape the weights
    try:
        assert train(*options, "--trainer.max_steps", 4).code == 0
        assert "Resuming at step 4" in train(*options, "--trainer.max_steps", 6).err
        train(*options, "--trainer.max_steps", 6, "--out", tmp_path / "whole")
    finally:
        torch.use_deterministic_algorithms(False)
    found, expected = (torch.load(tmp_path / run / "checkpoints/last.ckpt", "cpu") for run in ("run", "whole"))
    torch.testing.assert_close(found["tensors"], expected["tensors"], atol=0, rtol=0)
    assert found["training"]["scaler"] == expected["training"]["scaler"]
    assert bool(found["training"]["scaler"]) == (precision == "16-mixed")
    assert cli("export", tmp_path / "run/checkpoints/last.ckpt", "--out", tmp_path / "m.safetensors").code == 0


@pytest.mark.parametrize("recipe", ["thesis", "fast"])
def test_a_puigcerver_step_issues_few_operations_and_fetches_only_its_loss(recipe, simulation, line_folder, tmp_path):
    marks = []

    class Marker(Callback):
        def on_train_batch_start(self, *_):
            marks.append((len(simulation.waits), len(simulation.issued)))

    settings = {"model.preset": "puigcerver", "model.stack.cells": 8, "recipe": recipe, "batch.size": 2}
    places = {"data.root": line_folder, "out": tmp_path / "run", "trainer.accelerator": "cuda", "trainer.max_epochs": 1}
    train_run(load_config(None, settings | places), callbacks=[Marker()])
    (waits, issued), (later_waits, later_issued) = marks[1:3]
    print(f"{later_issued - issued} operations in a step of {recipe}")
    assert later_waits - waits == 1, simulation.waits[waits:later_waits]
    assert later_issued - issued <= 400 and simulation.issued[issued:later_issued].count("lstm") == 20


@pytest.mark.parametrize(
    "options",
    [
        "--kind dtw",
        "--kind deformation --deformation.features.size_px [12,24]",
        "--kind deformation --deformation.features.size_px [12,24] --deformation.features.scaling spline "
        "--deformation.prototypes.per_label 1 --deformation.prototypes.iterations 1",
        "--kind hmm --hmm.codebook.first_classes 8 --hmm.codebook.dimensions 6 --hmm.training.passes 1 "
        "--hmm.topology.stages [] --hmm.decoding.vocabulary training --hmm.features.writing_lines fixed",
    ],
    ids=["dtw", "deformation", "prototypes", "hmm"],
)
def test_a_baseline_learns_without_float64_on_the_device(options, gpu, word_folders, cli, tmp_path, request):
    data = ("--data.root", word_folders, "--data.folder_labels", "true", "--data.level", "words")
    uses = request.getfixturevalue("simulation").float64_uses if gpu != "cuda" else []
    uses.clear()
    outcome = cli("train", *data, *options.split(), "--trainer.accelerator", gpu, "--out", tmp_path / "run")
    assert outcome.code == 0, outcome.err
    assert json.loads((tmp_path / "run/metrics.json").read_text())["test"]["cer"] == 0
    assert not set(uses)


def test_the_simulation_catches_mistakes(simulation, gpu):
    on_device = torch.ones(2, 2, device=gpu)
    mistakes = (
        lambda: on_device + torch.ones(2),
        lambda: on_device.long() @ on_device.long(),
        lambda: torch.nn.LSTM(2, 2)(on_device),
        on_device.numpy,
    )
    for mistake in mistakes:
        with pytest.raises((RuntimeError, TypeError)):
            mistake()
    simulation.waits.clear()
    on_device.sum().item(), on_device.cpu(), torch.ones(2).to(gpu), torch.ones(2).to(gpu, non_blocking=True)
    assert len(simulation.waits) == 3
