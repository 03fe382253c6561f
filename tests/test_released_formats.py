"""What users stored with a release must keep working. Never regenerate these fixtures; add new ones."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from PIL import Image
from pytorch_lightning import Trainer

from crnn import PageReader, Recognizer
from crnn.imaging.lines import LineImage
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.reading import read_grey
from crnn.training import LineDataModule, load_config
from crnn.training.settings.config_files import config_values, flattened
from tests.training.lines.test_library import Strips

FORMAT_1 = Path(__file__).parent / "fixtures/format_1"
FORMAT_2 = FORMAT_1.with_name("format_2")
FINDER = FORMAT_1.with_name("format_2_finder")
OTHERS = json.loads((FORMAT_1 / "others/expected.json").read_text())


def test_a_network_reads_as_it_did():
    expected = json.loads((FORMAT_1 / "expected.json").read_text())
    lines = Recognizer.load(FORMAT_1).predict(FORMAT_1 / "lines" / name for name in expected)
    assert [line.text for line in lines] == [each["text"] for each in expected.values()]
    confidences = [each["confidence"] for each in expected.values()]
    assert [line.confidence for line in lines] == pytest.approx(confidences, abs=2e-3)


@pytest.mark.parametrize("name", OTHERS)
def test_baselines_and_an_export_with_a_language_model_read_as_they_did(name):
    [line] = Recognizer.load(FORMAT_1 / "others" / name).predict([FORMAT_1 / "lines/04.png"], nbest=2)
    assert line.text == next(iter(OTHERS[name]))
    assert [each.score for each in line.alternatives] == pytest.approx(list(OTHERS[name].values()), rel=0.03, abs=0.01)


def test_lines_are_straightened_as_stored_models_expect():
    preprocessing = Preprocessing(correct_slant=True, normalise_profile=True)
    found = preprocessing.apply(LineImage(read_grey(FORMAT_1 / "lines/04.png"))).pixels
    assert np.abs(found - np.asarray(Image.open(FORMAT_1 / "04_straightened.png"), float)).mean() < 1


@pytest.mark.parametrize("name", ["run", "custom.safetensors", "lightning.ckpt"])
def test_narrowed_lines_a_custom_network_and_a_stock_checkpoint_read_as_they_did(name, cli, tmp_path):
    expected, path = json.loads((FORMAT_2 / "expected.json").read_text())[name], FORMAT_2 / name
    if path.suffix == ".ckpt":
        assert cli("export", path, "--out", tmp_path / "exported.safetensors").code == 0
        path = tmp_path / "exported.safetensors"
    recognizer = Recognizer.load(path, network=Strips(33) if "custom" in name else None)
    [line] = recognizer.predict([FORMAT_1 / "lines/04.png"], nbest=2, decoder="beam")
    assert [each.score for each in line.alternatives] == pytest.approx(list(expected.values()), abs=0.05)


@pytest.mark.parametrize(
    "path",
    [
        *(FORMAT_1 / f"others/{kind}.yaml" for kind in ("dtw", "deformation", "hmm")),
        *(folder / "run/config.yaml" for folder in (FORMAT_1, FORMAT_2, FINDER)),
    ],
)
def test_a_config_keeps_every_value(path):
    stored = flattened(yaml.safe_load(path.read_text()))
    now = flattened(config_values(load_config(path)))
    assert {key: now[key] for key in stored} == stored


@pytest.mark.parametrize("folder", [FORMAT_1, FORMAT_2])
def test_a_run_resumes(folder, cli, line_folder, tmp_path):
    run = shutil.copytree(folder / "run", tmp_path / "run", ignore=shutil.ignore_patterns("*.safetensors"))
    assert cli("export", run / "checkpoints/last.ckpt", "--out", run / "model.safetensors").code == 0
    outcome = cli("train", "--out", run, "--resume", "--data.root", line_folder, "--trainer.max_epochs", 3)
    assert (outcome.code, "Resuming at step 6" in outcome.err) == (0, True), outcome.err


@pytest.mark.parametrize("name", ["run", "finder.onnx"])
def test_a_line_finder_finds_what_it_did(name, cli):
    assert json.loads(cli("evaluate", FINDER / name, FINDER / "pages", "--split", "all", "--json").out)["f1"] == 1


def test_a_line_finder_s_run_resumes(cli, tmp_path):
    run = shutil.copytree(FINDER / "run", tmp_path / "run")
    outcome = cli("train", "--out", run, "--resume", "--data.root", FINDER / "pages", "--trainer.max_steps", 202)
    assert (outcome.code, "Resuming at step 200" in outcome.err) == (0, True), outcome.err


def test_pickled_objects_load_and_work(line_folder):
    """A trained module, a recogniser, its transcriptions, a config and an augmenter."""
    stored = pickle.loads((FORMAT_2.with_name("format_2_pickles") / "objects.pickle").read_bytes())
    module, height_px = stored["module"], stored["module"].preprocessing.height_px
    frames, _ = module(torch.linspace(0, 1, height_px * 40).reshape(1, 1, -1, 40), torch.tensor([40]))
    np.testing.assert_allclose(frames.detach(), stored["frames"], atol=1e-4)
    trainer = Trainer(max_epochs=1, accelerator="cpu", logger=False, enable_checkpointing=False)
    trainer.fit(module, LineDataModule(line_folder, preprocessing=module.preprocessing, batch_size=2))
    assert trainer.global_step == 3
    [line] = stored["recognizer"].predict([line_folder / "04.png"], nbest=2, decoder="beam")
    assert (line.text, line.box) == (stored["transcriptions"][0].text, stored["transcriptions"][0].box)
    assert config_values(stored["config"])["batch"]["max_pixels"] == 140_000
    assert stored["augmenter"](np.full((16, 40), 255, np.uint8), 0).any()
    assert pickle.loads(b"ccrnn.recognition.pages\nPageReader\n.") is PageReader
    with pytest.raises(ModuleNotFoundError):
        pickle.loads(b"ccrnn.training.never\nThere\n.")
