import json
import shutil
from pathlib import Path

import pytest
from PIL import Image, ImageFont

from crnn import Recognizer
from crnn.corpora.published.synthetic import render_line
from crnn.formats.models.model_file import bundled_models, read_model_file
from crnn.training import load_config
from scripts.pretrained.continuing.ingredients import TABLE
from scripts.pretrained.gathering import table
from tests.layout.sheets import FONT

ROOT = Path(__file__).parents[1]
TEXT = "The quick brown fox jumps over the lazy dog"


@pytest.fixture
def line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(render_line(TEXT, ImageFont.truetype(FONT, 40))).save("line.png")
    return "line.png"


def test_the_name_is_a_model_from_any_folder(cli, line):
    assert cli("predict", "latin-script", line).out == f"line.png\t{TEXT}\n"


def test_a_path_of_that_name_comes_first(line, tiny_model):
    Path("latin-script").mkdir()
    shutil.copy(tiny_model, "latin-script")
    assert Recognizer.load("latin-script").model.header.alphabet == read_model_file(tiny_model).header.alphabet


def test_a_misspelt_name_is_answered_with_the_right_one(cli, line):
    outcome = cli("predict", "latin_script", line)
    assert outcome.code == 2 and "latin-script" in outcome.err


def test_it_exports_to_onnx(cli, line):
    assert cli("export", "latin-script", "--out", "model.onnx").code == 0
    assert cli("predict", "model.onnx", line).out == f"line.png\t{TEXT}\n"


def test_it_is_small_and_holds_no_path():
    path = bundled_models()["latin-script"]
    assert path.stat().st_size <= 12_000_000
    assert "/" not in json.dumps(read_model_file(path).header.provenance["sources"])


def test_the_card_credits_every_source_that_the_model_was_trained_on():
    card = (ROOT / "crnn/pretrained/latin-script.md").read_text(encoding="utf-8")
    commits = {row["name"]: row["commit"] for name in ("corpora.tsv", TABLE) for row in table(name)}
    trained = {each["name"] for each in read_model_file("latin-script").header.provenance["sources"] if each["weight"]}
    configured = {source.name for source in load_config("latin_script").data.sources if source.weight}
    real = {name.removesuffix("-recut") for name in trained if not name.startswith(("rendered", "spliced"))}
    added = {"spliced-csafe", "copiste-recut", "poilus-recut", "cremma-mss-19-recut"}
    assert trained == configured | added and real == configured & commits.keys()
    assert all(commit in card for commit in commits.values())


@pytest.mark.realdata
def test_it_reads_a_hand_that_it_has_never_seen(real_data):
    assert Recognizer.load("latin-script").evaluate(real_data / "washingtondb-v1.0", "valid").cer < 0.12
