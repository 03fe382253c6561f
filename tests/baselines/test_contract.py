"""What every kind of baseline promises, through the commands and the Python API."""

import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from crnn import InputError, Recognizer
from crnn.formats.models.model_file import read_model_file
from crnn.imaging.lines import PenTrace
from crnn.training import load_config, train
from crnn.training.settings.config import BASELINE_KINDS

WORDS = ("hill", "lox", "ohio", "xox")
QUICK = {
    "dtw": {},
    "deformation": {"deformation.features.size_px": [12, 24]},
    "hmm": {
        "hmm.codebook.first_classes": 8,
        "hmm.codebook.dimensions": 6,
        "hmm.training.passes": 1,
        "hmm.topology.stages": [],
        "hmm.features.writing_lines": "fixed",
        "hmm.decoding.vocabulary": "training",
    },
}
MIN_CONFIDENCE = {"hmm": "hmm.decoding.min_confidence"}


@pytest.fixture(scope="module")
def data(word_folders):
    return word_folders


@pytest.fixture(scope="module")
def images(data):
    return sorted(data.glob("test/*/*.png"))


@pytest.fixture(scope="module", params=BASELINE_KINDS)
def kind(request):
    return request.param


def trained(kind, data, folder, changes=()):
    options = {"kind": kind, "data.root": data, "data.folder_labels": True, "data.level": "words", "out": folder}
    return train(load_config(None, {**options, "trainer.accelerator": "cpu", **QUICK[kind], **dict(changes)}))


@pytest.fixture(scope="module")
def run(kind, data, tmp_path_factory):
    return trained(kind, data, tmp_path_factory.mktemp(kind) / "run")


@pytest.fixture(scope="module")
def recognizer(run):
    return Recognizer.load(run.folder, "cpu")


def test_it_learns_to_read(recognizer, images):
    lines = recognizer.predict(images)
    assert [line.text for line in lines] == [image.parent.name for image in images]
    assert all(0 < line.confidence <= 1 and not line.rejected for line in lines)


def test_train_evaluate_and_score_agree(run, data, cli, tmp_path):
    lexicon = tmp_path / "lexicon.txt"
    lexicon.write_text("\n".join(WORDS[1:]))  # which forces errors
    assert json.loads(cli("evaluate", run.folder, data, "--json").out)["wer"] == run.metrics["test"]["wer"]
    report = tmp_path / "report.html"
    evaluated = json.loads(cli("evaluate", run.folder, data, "--json", "--lexicon", lexicon, "--report", report).out)
    assert evaluated["wer"] == 0.25
    assert "hill" in report.read_text(encoding="utf-8")
    predicted = tmp_path / "predicted.tsv"
    assert cli("predict", run.folder, data, "--split", "test", "--lexicon", lexicon, "--out", predicted).code == 0
    scored = json.loads(cli("score", data, predicted, "--split", "test", "--data.folder_labels", "true", "--json").out)
    assert (scored["cer"], scored["wer"]) == (evaluated["cer"], evaluated["wer"])


def test_a_reading_does_not_depend_on_its_batch(recognizer, images):
    for image, together in list(zip(images, recognizer.predict(images), strict=True))[::3]:
        [alone] = recognizer.predict([image])
        assert alone.text == together.text
        assert alone.confidence == pytest.approx(together.confidence, abs=1e-4)


def test_alternatives_are_distinct_ordered_and_change_nothing(recognizer, images):
    for plain, line in zip(recognizer.predict(images), recognizer.predict(images, nbest=3), strict=True):
        assert len({each.text for each in line.alternatives}) == 3
        assert line.alternatives[0].text == line.text == plain.text
        assert line.confidence == pytest.approx(plain.confidence, abs=1e-4)
        assert all(better.score >= worse.score for better, worse in pairwise(line.alternatives))


def test_odd_inputs_do_not_disturb_the_others(recognizer, images, tmp_path):
    dot = np.full((48, 3), 255, np.uint8)
    dot[20:24, 1] = 0
    odd = [np.full((48, 90), 255, np.uint8), PenTrace((np.eye(2),)), tmp_path / "missing.png", dot]
    blank, trace, missing, speck, word = recognizer.predict([*odd, images[0]])
    assert (blank.text, blank.error) == ("", None)
    assert "pen" in trace.error
    assert "does not exist" in missing.error
    assert 0 <= speck.confidence <= 1
    assert word.text == images[0].parent.name
    assert recognizer.predict([]) == []


def test_the_same_seed_gives_the_same_model_and_rejection_keeps_its_guesses(kind, data, recognizer, images, tmp_path):
    lines = recognizer.predict(images)
    limit = max(line.confidence for line in lines)
    key = MIN_CONFIDENCE.get(kind, f"{kind}.min_confidence")
    doubting = Recognizer.load(trained(kind, data, tmp_path / "run", {key: limit}).folder, "cpu")
    np.testing.assert_equal(doubting.model.tensors, recognizer.model.tensors)
    assert doubting.predict(images) == [replace(line, rejected=line.confidence < limit) for line in lines]


@pytest.mark.parametrize("damage", ["no tensors", "no values", "cut tensors"])
def test_a_damaged_model_is_refused(run, tmp_path, damage):
    model = read_model_file(run.folder)
    if damage == "no values":
        model = replace(model, header=replace(model.header, decoder={}))
    else:
        cut = {name: np.atleast_1d(array)[:1] for name, array in model.part("baseline").items()}
        model = model.with_part("baseline", cut if damage == "cut tensors" else {})
    model.save(tmp_path / "damaged.safetensors")
    with pytest.raises(InputError):
        Recognizer.load(tmp_path / "damaged.safetensors", "cpu")
