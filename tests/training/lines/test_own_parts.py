"""A network and an augmentation of the user's, through every command."""

import json
import re
import sys
from pathlib import Path

import albumentations
import numpy as np
import pytest
import torch

from crnn import InputError, Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.training import CtcModule, load_config, train
from tests.layout.sheets import sheet
from tests.training.lines.test_library import Batches, Strips

MANUAL = (Path(__file__).parents[3] / "docs/library.md").read_text(encoding="utf-8")
[NETS] = re.findall(r"```python\n(# nets.py\n.*?)```", MANUAL, re.DOTALL)
NAME = "nets:Transformer"


@pytest.fixture
def own(cli, line_folder, tmp_path, monkeypatch):
    """Trains the manual's network, from a file in the working folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    Path("nets.py").write_text(NETS)
    options = ("--data.root", line_folder, "--batch.size", 2, "--optimizer.schedule", "constant")
    options += (
        "--trainer.accelerator",
        "cpu",
        "--model.network",
        NAME,
        "--model.keywords",
        "{layers: 1, features: 16}",
    )
    yield lambda *more: cli("train", *options, *more)
    sys.modules.pop("nets", None)


def test_it_trains_resumes_reads_and_exports(own, cli, line_folder):
    assert f"--network {NAME}" in own("--out", "whole", "--trainer.max_steps", 5).out
    own("--out", "run", "--trainer.max_steps", 2)
    assert cli("train", "--out", "run", "--resume", "--model.network", NAME, "--trainer.max_steps", 5).code == 0
    found, expected = (torch.load(f"{run}/checkpoints/last.ckpt")["tensors"] for run in ("run", "whole"))
    torch.testing.assert_close(found, expected, atol=0, rtol=0)
    assert b"Transformer" not in Path("run/model.safetensors").read_bytes()

    evaluated = json.loads(cli("evaluate", "run", line_folder, "--network", NAME, "--json").out)
    assert evaluated["cer"] == json.loads(Path("run/metrics.json").read_text())["test"]["cer"]
    assert cli("lm", "run", line_folder, "--network", NAME, "--out", "lm.safetensors", "--order", 2).code == 0
    sheet().image.save("page.png")
    assert cli("read", "page.png", "--model", "lm.safetensors", "--network", NAME).code == 0
    assert "maps need the encoder" in cli("cam", "run", line_folder, "--network", NAME, "--out", "maps").err

    for name, options in (("own.onnx", ()), ("int8.onnx", ("--int8",))):
        outcome = cli("export", "run", "--network", NAME, "--out", name, *options)
        assert outcome.code == 0, outcome.err
    assert cli("predict", "own.onnx", line_folder).out == cli("predict", "run", line_folder, "--network", NAME).out
    images, recognizer = sorted(line_folder.glob("*.png")), Recognizer.load("run", network=NAME)
    alone = [recognizer.predict([image])[0].confidence for image in images]
    for reader in (recognizer, Recognizer.load("own.onnx")):
        assert [line.confidence for line in reader.predict(images)] == pytest.approx(alone, abs=1e-4)
    assert CtcModule.load("run", network=NAME).model_file().header.architecture["keywords"]["layers"] == 1


def test_no_stored_file_imports_code(own, cli, line_folder):
    own("--out", "run", "--trainer.max_steps", 1)
    del sys.modules["nets"]
    for command, remedy in (
        (("train", "--out", "run", "--resume"), f"--model.network {NAME}"),
        (("train", "--init", "run", "--data.root", line_folder), "--model.network MODULE:CLASS"),
        (("predict", "run", line_folder), "--network MODULE:CLASS"),
        (("export", "run/checkpoints/last.ckpt", "--out", "a.onnx"), "--network MODULE:CLASS"),
    ):
        outcome = cli(*command)
        assert (outcome.code, remedy in outcome.err) == (2, True), outcome.err
    assert cli("runs", "run").code == 0 and "nets" not in sys.modules
    assert cli("train", "--config", "run/config.yaml", "--out", "again").code == 0


def test_it_is_fine_tuned_with_new_characters(own, cli, line_folder):
    own("--out", "run", "--trainer.max_steps", 1)
    for path in line_folder.glob("*.gt.txt"):
        path.write_text(path.read_text().strip() + " ß", encoding="utf-8")
    options = ("--model.network", NAME, "--trainer.max_steps", 1, "--optimizer.learning_rate", 1e-9)
    assert cli("train", "--init", "run", "--data.root", line_folder, "--out", "tuned", *options).code == 0
    before, after = (read_model_file(run) for run in ("run", "tuned"))
    assert after.header.alphabet == before.header.alphabet + "ß"
    np.testing.assert_allclose(*(each.part("network")["output.weight"][:9] for each in (before, after)), atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--model.network", "nets.py:Transformer"), "such as nets:Own"),
        (("--model.network", "nowhere:Own"), "No module named 'nowhere'"),
        (("--model.network", "nets:Missing"), "nets.py has no Missing"),
        (("--model.network", "builtins:divmod", "--model.keywords", "{}"), "must be a torch.nn.Module"),
        (("--model.keywords", "{depth: 3}"), "unexpected keyword argument 'depth'"),
        (("--model.stack.layers", "3"), "no effect on a network of your own"),
        (("--optimizer.shortcut_weight", "0.3"), "needs a CRNN"),
        (("--model.network", "null"), "model.keywords are for a network of your own"),
        (("--augmentation.kind", "own"), "train(config, augmentation=...)"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_run(options, message, own):
    outcome = own("--out", "run", *options)
    assert (outcome.code, message in outcome.err, Path("run").exists()) == (2, True, False), outcome.err


def test_an_export_that_fits_one_width_only_is_refused(own, cli):
    Path("nets.py").write_text(NETS.replace("torch.arange(images.shape[3]", "torch.arange(int(images.shape[3])"))
    own("--out", "run", "--trainer.max_steps", 1)
    outcome = cli("export", "run", "--network", NAME, "--out", "own.onnx")
    assert (outcome.code, "one size only" in outcome.err, Path("own.onnx").exists()) == (2, True, False), outcome.err


def test_train_takes_a_class_and_a_transform_and_needs_both_to_resume(line_folder, tmp_path):
    def run(name, steps, **own):
        settings = {"data.root": line_folder, "out": tmp_path / name, "trainer.max_steps": steps, "batch.size": 1}
        config = load_config(None, settings | {"augmentation.kind": "none"} if steps == 1 else settings, resume=True)
        train(config, resume=True, callbacks=[seen := Batches()], **own)
        return np.array(*seen.images[0].values())

    flip = albumentations.VerticalFlip(p=1)
    np.testing.assert_array_equal(run("run", 1, network=Strips, augmentation=flip), run("plain", 1)[::-1])
    assert Recognizer.load(tmp_path / "run", network=Strips).model.header.kind == "custom"
    for own, message in (
        ({"network": Strips}, "augmentation="),
        ({"augmentation": flip}, "trains the network .*:Strips"),
        ({"network": Strips(3), "augmentation": flip}, "the network's class"),
    ):
        with pytest.raises(InputError, match=message):
            run("run", 2, **own)
    assert run("run", 2, network=Strips, augmentation=flip).any()


def test_the_configs_strengths_and_masking_reach_the_batches(micro_config, line_folder, tmp_path):
    def first(name, **augmentation):
        settings = {"data.root": line_folder, "out": tmp_path / name, "trainer.max_steps": 1, "batch.size": 1}
        train(load_config(micro_config, settings | {"augmentation": augmentation}), callbacks=[seen := Batches()])
        return np.array(*seen.images[0].values())

    plain = first("none", kind="none")
    np.testing.assert_array_equal(first("still", warp_strength=0, ink_strength=0), plain)
    assert 0.1 < (first("masked", kind="none", masking=0.4) != plain).any(axis=0).mean() < 0.7
