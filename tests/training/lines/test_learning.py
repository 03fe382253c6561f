import json
import random
from importlib import resources

import pytest
import torch
from bidi import get_display
from PIL import Image, ImageFont
from pytorch_lightning import Trainer

from crnn import Recognizer
from crnn.corpora.published.synthetic import handwriting_fonts, render_line
from crnn.training import LineDataModule, Puigcerver, Wigington

pytestmark = pytest.mark.slow


def write_pairs(folder, texts, draw):
    folder.mkdir(parents=True)
    for index, text in enumerate(texts):
        Image.fromarray(draw(text)).save(folder / f"{index:03d}.png")
        (folder / f"{index:03d}.gt.txt").write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    ("preset", "rate"), [("compact", 6e-3), ("compact_large", 3e-3), ("puigcerver", 3e-4), ("wigington", 1e-4)]
)
def test_each_network_overfits(preset, rate, cli, tmp_path):
    font, run = handwriting_fonts()["kalam"], tmp_path / "run"
    for split, copies in (("train", 25), ("valid", 1)):
        write_pairs(tmp_path / "data" / split, ["to", "way"] * copies, lambda text: render_line(text, font))
    options = f"""--model.preset {preset} --optimizer.learning_rate {rate} --augmentation.kind none --batch.size 2
        --preprocessing.height_px 32 --model.stack.layers 1 --model.stack.cells 64 --model.stack.dropout 0
        --trainer.max_epochs 8"""
    outcome = cli("train", "--data.root", tmp_path / "data", "--out", run, *options.split())
    assert json.loads((run / "metrics.json").read_text())["valid"]["cer"] == 0, outcome.err


def test_hebrew_with_numbers_is_learned_and_comes_back_in_logical_order(cli, micro_config, tmp_path):
    [path] = (each for each in (resources.files("fontpkg_heebo") / "files").iterdir() if each.name.endswith(".ttf"))
    font = ImageFont.truetype(path, 40, layout_engine=ImageFont.Layout.BASIC)
    rng = random.Random(0)

    def text():
        return " ".join("".join(rng.sample(signs, 3)) for signs in ("אבלמשת", "12478", "אבלמשת"))

    held_out = [text() for _ in range(10)]
    for split, texts in (("train", [text() for _ in range(100)]), ("valid", [text()] * 2), ("test", held_out)):
        write_pairs(tmp_path / "data" / split, texts, lambda logical: render_line(get_display(logical), font))
    options = [
        *("--model.encoder.blocks", "[{channels: 16, kernel: 5, stride: [2, 2]}, {channels: 32, stride: [2, 1]}]"),
        *("--model.stack.cells", 32, "--augmentation.kind", "none", "--optimizer.learning_rate", 0.02),
        *("--trainer.max_epochs", 6),
    ]
    places = ("--data.root", tmp_path / "data", "--out", tmp_path / "run")
    outcome = cli("train", "--config", micro_config, *places, *options)
    assert outcome.code == 0, outcome.err
    lines = Recognizer.load(tmp_path / "run").predict(sorted((tmp_path / "data/test").glob("*.png")))
    assert [line.text for line in lines] == held_out
    first, number, last = lines[0].words
    assert first.box[0] > number.box[0] > last.box[0]
    digits = [character.box[0] for character in lines[0].characters if character.text.isdigit()]
    assert digits == sorted(digits)


@pytest.mark.parametrize(("network", "epochs"), [(Puigcerver, 4), (Wigington, 2)])
def test_a_named_network_overfits_with_its_own_recurrent_stack(network, epochs):
    pairs = [(render_line(text, handwriting_fonts()["kalam"]), text) for text in ("to", "way")]
    data = LineDataModule({"train": pairs * 40, "valid": pairs}, height_px=16, augmentation=None, batch_size=2)
    torch.manual_seed(0)
    module = network(data.alphabet, height_px=16)
    Trainer(accelerator="cpu", max_epochs=epochs, barebones=True).fit(module, data)
    assert [line.text for line in module.scored.values()] == ["to", "way"]
