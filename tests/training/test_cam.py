from dataclasses import replace

import numpy as np
import pytest
import torch
from PIL import Image

from crnn import InputError, Recognizer
from crnn.corpora.published.synthetic import handwriting_fonts, render_line
from crnn.formats.models.model_file import read_model_file
from crnn.formats.records import plain
from crnn.models.cam import CamHead
from crnn.models.crnn import CRNN
from crnn.recognition import ActivationMaps
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.training import load_config, train_cam
from scripts.reproduce.cam_localisation import rendered_words, trials

pytestmark = pytest.mark.skipif(not handwriting_fonts(), reason="needs the demo extra's fonts")


@pytest.fixture(scope="module")
def maps(tiny_model):
    return train_cam(tiny_model, "synthetic:400", level="words")


@pytest.fixture
def head(maps, tmp_path):
    maps.save_head(tmp_path / "head.safetensors")
    return tmp_path / "head.safetensors"


def word(text):
    return render_line(text, handwriting_fonts()["kalam"])


def assert_localises(maps):
    found = list(trials(maps, rendered_words(maps, "test", hundreds=1)))
    hits, chance = np.mean([(trial.hit, trial.chance) for trial in found], axis=0)
    assert len(found) > 300
    assert hits > 2.5 * chance


def test_maps_peak_on_their_character(maps):
    assert_localises(maps)


@pytest.mark.slow
def test_a_head_from_lines_does_too(tiny_model):
    assert_localises(train_cam(tiny_model, "synthetic:100"))


def test_a_map_is_strong_only_where_its_character_occurs(maps):
    assert maps.of_image(word("never"), "e").maps["e"].max() > 0.7
    assert maps.of_image(word("with"), "e").maps["e"].max() < 0.5


def test_the_recogniser_is_unchanged(maps, tiny_model, line_folder):
    stored, images = read_model_file(tiny_model).part("network"), sorted(line_folder.glob("*.png"))
    assert all(np.array_equal(stored[name], array) for name, array in maps.network.weights().items())
    after = Recognizer(maps.model, CtcReader(TorchNetwork(maps.network), maps.model))
    assert after.predict(images) == Recognizer.load(tiny_model).predict(images)


def test_pooling_ignores_padding_and_a_map_averages_to_its_logit(maps):
    short = 255 - word("of")[8:56]
    [(_, alone)] = maps.features([short])
    batched = dict(maps.features([np.tile(short, 5), short]))[1]
    torch.testing.assert_close(CamHead.pool(batched), CamHead.pool(alone), atol=1e-4, rtol=1e-4)
    logits = maps.head(CamHead.pool(alone.cpu()))
    torch.testing.assert_close(maps.head.maps(alone.cpu()).mean(dim=(1, 2)), logits, atol=1e-3, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["compact", "puigcerver", "wigington"])
def test_every_preset(preset, tiny_model, tmp_path):
    config = load_config(None, {"model.preset": preset})
    model = read_model_file(tiny_model)
    architecture = config.model.architecture
    architecture = replace(architecture, stack=replace(architecture.stack, layers=1, cells=4))  # no map passes it
    torch.manual_seed(0)
    network = CRNN(architecture, config.preprocessing.height_px, len(model.header.alphabet) + 1)
    header = replace(model.header, architecture=plain(architecture), preprocessing=config.preprocessing)
    replace(model, header=header).with_part("network", network.weights()).save(tmp_path / "m.safetensors")
    (tmp_path / "words").mkdir()
    for text in ("o", "x", "oo", "xx"):
        Image.fromarray(word(text)).save(tmp_path / "words" / f"{text}.png")
        (tmp_path / "words" / f"{text}.gt.txt").write_text(text)

    trained = train_cam(tmp_path / "m.safetensors", tmp_path / "words")
    found = trained.of_image(word("oo"), "ox")
    assert found.maps["o"].shape == found.pixels.shape
    assert found.maps["o"].mean() > 0 > found.maps["x"].mean()
    assert trained.of_image(np.eye(60, 1, dtype=np.uint8), "o").overlay().height == 96


def test_a_saved_head_gives_the_same_maps_and_is_kept(maps, head, tiny_model):
    again = ActivationMaps.load(tiny_model, head).of_image(word("fly"), "fy")
    assert np.array_equal(again.maps["y"], maps.of_image(word("fly"), "y").maps["y"])
    with pytest.raises(InputError, match="will not be overwritten"):
        maps.save_head(head)


def test_a_head_fits_its_own_encoder_only(head, tiny_model, tmp_path):
    model = read_model_file(tiny_model)
    model.tensors["network/encoder.blocks.0.conv.weight"] += 1
    model.save(tmp_path / "other.safetensors")
    with pytest.raises(InputError, match="another network"):
        ActivationMaps.load(tmp_path / "other.safetensors", head)
    for wrong in (tiny_model, tmp_path / "absent", tmp_path, __file__):
        with pytest.raises(InputError, match="not a CAM head"):
            ActivationMaps.load(tiny_model, wrong)


def test_command_trains_draws_and_reuses(cli, tiny_model, line_folder, tmp_path):
    (line_folder / "07.png").write_bytes(b"")
    model_before, first, second = tiny_model.read_bytes(), tmp_path / "first", tmp_path / "second"
    outcome = cli("cam", tiny_model, line_folder, "--out", first, "--characters", "eo")
    assert (outcome.code, outcome.err.count("07.png:")) == (1, 1)
    pictures = dict(row.split("\t") for row in outcome.out.splitlines())
    assert sorted(pictures) == [f"0{line}.png" for line in range(7)]
    assert Image.open(pictures["00.png"]).height == 2 * 96 + 4
    assert tiny_model.read_bytes() == model_before

    image = (line_folder / "00.png").rename(tmp_path / "alone.png")
    reuse = ("cam", tiny_model, image, "--head", first / "cam_head.safetensors")
    assert cli(*reuse, "--out", second, "--characters", "eo").code == 0
    assert Image.open(second / "001_alone.png").tobytes() == Image.open(pictures["00.png"]).tobytes()
    assert cli(*reuse, "--out", tmp_path / "read").code == 0
    assert Image.open(tmp_path / "read" / "001_alone.png").height > 5 * 96
    assert "too few words with 'Z'" in cli(*reuse, "--out", tmp_path / "rare", "--characters", "Z").err


def test_command_explains_mistakes_and_writes_nothing(cli, tiny_model, line_folder, tmp_path):
    out = tmp_path / "maps"
    cases = {
        "does not know 'ж'": (line_folder, "--out", out, "--characters", "eж"),
        "No characters": (line_folder, "--out", out, "--characters", ""),
        "at least 1": (line_folder, "--out", out, "--limit", 0),
        "will not be overwritten": (line_folder, "--out", tmp_path),
        "lies inside": (line_folder, "--out", line_folder / "maps"),
        "two different words": ("synthetic:1", "--data.level", "words", "--out", out),
    }
    for message, arguments in cases.items():
        outcome = cli("cam", tiny_model, *arguments)
        assert outcome.code == 2
        assert message in outcome.err
    assert not out.exists()
