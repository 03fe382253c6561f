"""What users stored with a release must keep working. Never regenerate these fixtures; add new ones."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from crnn import Recognizer
from crnn.imaging.lines import LineImage
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.reading import read_grey
from crnn.training import load_config
from crnn.training.config_files import config_values, flattened

FORMAT_1 = Path(__file__).parent / "fixtures/format_1"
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


@pytest.mark.parametrize("name", ["run/config.yaml", "others/dtw.yaml", "others/deformation.yaml", "others/hmm.yaml"])
def test_a_config_keeps_every_value(name):
    stored = flattened(yaml.safe_load((FORMAT_1 / name).read_text()))
    now = flattened(config_values(load_config(FORMAT_1 / name)))
    assert {key: now[key] for key in stored} == stored


def test_a_run_resumes(cli, line_folder, tmp_path):
    run = shutil.copytree(FORMAT_1 / "run", tmp_path / "run")
    assert cli("export", run / "checkpoints/last.ckpt", "--out", run / "model.safetensors").code == 0
    outcome = cli("train", "--out", run, "--resume", "--data.root", line_folder, "--trainer.max_epochs", 3)
    assert (outcome.code, "Resuming at step 6" in outcome.err) == (0, True), outcome.err
