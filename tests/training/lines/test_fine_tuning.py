import numpy as np
import pytest

from crnn import Recognizer
from crnn.formats.models.model_file import read_model_file


@pytest.fixture
def fine_tune(cli, tiny_model, line_folder, tmp_path):
    for path in line_folder.glob("*.txt"):
        path.write_text(path.read_text().replace("e", "é", 1), encoding="utf-8")
    start = ("--init", tiny_model, "--data.root", line_folder, "--out", tmp_path / "run", "--trainer.max_steps", 2)
    return lambda *options: cli("train", *start, *options)


def test_the_alphabet_grows_and_what_was_learned_stays(fine_tune, tiny_model, line_folder, tmp_path):
    assert fine_tune("--optimizer.learning_rate", 1e-9).code == 0
    before, after = read_model_file(tiny_model), read_model_file(tmp_path / "run")
    assert after.header.alphabet == before.header.alphabet + "é"
    assert after.header.preprocessing == before.header.preprocessing
    rows = [model.part("network")["output.weight"] for model in (before, after)]
    np.testing.assert_allclose(rows[1][:-1], rows[0], atol=1e-6)
    assert Recognizer.load(tmp_path / "run").predict([line_folder / "04.png"])[0].text == "these next yes must"


def test_a_frozen_encoder_keeps_even_its_statistics(fine_tune, tiny_model, tmp_path):
    assert fine_tune("--model.freeze_encoder", "true").code == 0
    before, after = (read_model_file(path).part("network") for path in (tiny_model, tmp_path / "run"))
    unchanged = {name for name in before if np.array_equal(before[name], after[name])}
    assert unchanged == {name for name in before if name.startswith("encoder.")}


def test_another_architecture_is_refused(fine_tune):
    outcome = fine_tune("--model.stack.cells", 7)
    assert outcome.code == 2
    assert "not the one in the config" in outcome.err
