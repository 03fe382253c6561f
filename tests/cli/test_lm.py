import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from crnn import Recognizer
from crnn.decoding.arpa import read_arpa
from crnn.decoding.kneser_ney import estimate
from crnn.formats.models.model_file import read_model_file
from crnn.text.alphabet import Alphabet

SPLIT_OF = {"train": ["00", "01", "02", "03"], "valid": ["04", "05"], "test": ["06", "07"]}


@pytest.fixture
def data(line_folder, tmp_path):
    """DATA and its options."""
    (tmp_path / "splits").mkdir()
    for split, names in SPLIT_OF.items():
        (tmp_path / "splits" / f"{split}.txt").write_text("\n".join(names))
    return line_folder, "--data.splits", tmp_path / "splits"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "with_lm.safetensors"


def texts(folder, split):
    return [(folder / f"{name}.gt.txt").read_text().strip() for name in SPLIT_OF[split]]


def assert_estimated_from(path, lines, order=6):
    model = read_model_file(path)
    np.testing.assert_equal(model.part("lm"), estimate(lines, Alphabet(model.header.alphabet), order).to_tensors())


def test_the_new_model_decodes_with_its_language_model_by_default(cli, tiny_model, data, out):
    result = cli("lm", tiny_model, *data, "--out", out)
    assert (result.code, "Validation CER" in result.out) == (0, True)
    assert_estimated_from(out, texts(data[0], "train"))
    decoder = json.loads(cli("evaluate", out, *data, "--json").out)["decoder"]
    assert (decoder["name"], decoder["beam_width"], decoder["lm_order"]) == ("beam", 16, 6)
    assert cli("predict", out, data[0], "--decoder", "best_path").out == cli("predict", tiny_model, data[0]).out
    assert json.loads(cli("evaluate", out, *data, "--split", "train", "--json").out)["lines_seen_in_training"] == 4


def test_it_mends_faint_writing(cli, tiny_model, data, out, tmp_path):
    folder = data[0]
    for path in folder.glob("*.png"):
        with Image.open(path) as image:
            image.resize((image.width // 3, image.height // 3)).resize(image.size).save(path)
    words = " ".join(texts(folder, "valid") + texts(folder, "test")).split()
    (tmp_path / "words.txt").write_text(
        "\n".join(" ".join(np.random.default_rng(n).choice(words, 5)) for n in range(99))
    )
    cli("lm", tiny_model, *data, "--out", out, "--text", tmp_path / "words.txt")
    before, after = (json.loads(cli("evaluate", model, *data, "--json").out)["cer"] for model in (tiny_model, out))
    assert after < 0.7 * before


def test_test_lines_change_nothing(cli, tiny_model, data, out, tmp_path):
    cli("lm", tiny_model, *data, "--out", out)
    for name in SPLIT_OF["test"]:
        (data[0] / f"{name}.gt.txt").write_text("zzz qqq")
        shutil.copy(data[0] / "00.png", data[0] / f"{name}.png")
    cli("lm", tiny_model, *data, "--out", tmp_path / "again.safetensors")
    assert (tmp_path / "again.safetensors").read_bytes() == out.read_bytes()


def test_extra_text_is_normalised_and_loses_its_held_out_lines(cli, tiny_model, data, out, tmp_path):
    passage = f"so {' '.join(texts(data[0], 'test'))} on"
    rows = ["  two\twords\u200b ", "", "cafe\u0301", passage, texts(data[0], "valid")[0] + " "]
    (tmp_path / "extra.txt").write_text("\r\n".join(rows), encoding="utf-16", newline="")
    result = cli("lm", tiny_model, *data, "--out", out, "--text", tmp_path / "extra.txt", "--order", 3)
    assert "holds 3 validation or test lines" in result.err
    assert "1 of 99 characters are not in the model's alphabet" in result.err
    assert_estimated_from(out, [*texts(data[0], "train"), "two words", "café", "so", "on"], order=3)


def test_a_model_of_words_learns_from_the_words_of_a_text(cli, tiny_model, data, out, tmp_path):
    model = read_model_file(tiny_model)
    provenance = {**model.header.provenance, "data": {"level": "words"}}
    replace(model, header=replace(model.header, provenance=provenance)).save(tmp_path / "words.safetensors")
    (tmp_path / "extra.txt").write_text("two words")
    cli("lm", tmp_path / "words.safetensors", *data, "--out", out, "--text", tmp_path / "extra.txt")
    assert_estimated_from(out, [*texts(data[0], "train"), "two", "words"])


def test_a_model_goes_out_and_comes_in_as_arpa(cli, tiny_model, data, out, tmp_path):
    arpa, second = tmp_path / "lm.arpa", tmp_path / "second.safetensors"
    cli("lm", tiny_model, *data, "--out", out, "--write_arpa", arpa, "--order", 4)
    assert read_arpa(arpa, Alphabet(read_model_file(out).header.alphabet)).order == 4
    assert cli("lm", out, *data, "--out", second, "--arpa", arpa).code == 0
    [first_line], [second_line] = (
        Recognizer.load(path).predict([data[0] / "06.png"], nbest=2) for path in (out, second)
    )
    assert second_line.alternatives[1].score == pytest.approx(first_line.alternatives[1].score, abs=1e-3)


def test_data_without_splits_is_split_as_training_would(cli, tiny_model, line_folder, out):
    result = cli("lm", tiny_model, line_folder, "--out", out)
    assert result.code == 0
    assert "in 6 lines" in result.err


def test_unreadable_validation_lines_are_reported(cli, tiny_model, data, out, tmp_path):
    (data[0] / "04.png").write_bytes(b"")
    result = cli("lm", tiny_model, *data, "--out", out)
    assert (result.code, "04.png" in result.err, out.exists()) == (1, True, True)
    (data[0] / "05.png").write_bytes(b"")
    result = cli("lm", tiny_model, *data, "--out", tmp_path / "other.safetensors")
    assert (result.code, "no readable, transcribed validation line" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--order", "0"], "--order must be from 1"),
        (["--beam_width", "0"], "beam_width must be a whole number"),
        (["--arpa", "greek.txt", "--order", "3"], "leave out --text and --order"),
        (["--arpa", "greek.txt"], "greek.txt is not an ARPA file"),
        (["--text", "missing.txt"], "Cannot read missing.txt"),
        (["--text", "empty.txt"], "empty.txt holds no text"),
        (["--text", "greek.txt"], "not in the model's alphabet"),
        (["--write_arpa", "greek.txt"], "will not be overwritten"),
        (["--write_arpa", "with_lm.safetensors"], "different files"),
        (["--out", "greek.txt"], "will not be overwritten"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(cli, tiny_model, data, out, monkeypatch, options, message):
    monkeypatch.chdir(out.parent)
    (out.parent / "empty.txt").touch()
    (out.parent / "greek.txt").write_text("αβγ δεζ", encoding="utf-8")
    result = cli("lm", tiny_model, *data, "--out", out, *options)
    assert (result.code, result.out, out.exists()) == (2, "", False)
    assert message in result.err


def test_decoding_options_reach_predict(cli, tiny_model, line_folder, tmp_path):
    (tmp_path / "words.txt").write_text("behind\ndid\nOlder\nthese\nnaïve\n", encoding="utf-8")
    result = cli("predict", tiny_model, line_folder / "01.png", "--lexicon", tmp_path / "words.txt", "--tta", 1)
    assert result.out.endswith("\tbehind did. Older these\n")
    assert "1 of 5 entries are left out" in result.err
    result = cli("predict", tiny_model, line_folder, "--decoder", "best_path", "--beam_width", 4)
    assert (result.code, result.out, "--beam_width needs beam search" in result.err) == (2, "", True)
