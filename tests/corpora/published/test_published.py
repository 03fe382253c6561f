import shutil

import pytest

from crnn.corpora.detection import read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.published.catalogue import described_split
from crnn.corpora.sample import DataOptions
from crnn.text.normalisation import TextNormalisation

NONE = "no published figure"


def description(root, text=None, **options):
    settings = DataOptions(str(root), **options)
    return described_split(for_training(read_corpus(settings), settings), settings, text or TextNormalisation())


@pytest.mark.realdata
@pytest.mark.parametrize(
    ("root", "options", "parts"),
    [
        ("iam", {}, ("official split, with 6,161 training, 900 validation and 1,861 test", NONE)),
        ("iam", {"keep_err_rows": False}, ("5,419 training, 747 validation and 1,480 test", "4.88 %")),
        ("iam", {"splits": "splits/puigcerver"}, ("Puigcerver's split", "5.8 %")),
        ("iam", {"splits": "splits/puigcerver", "keep_err_rows": False}, ("--data.keep_err_rows true", NONE)),
        ("iam", {"splits": "splits/aachen"}, ("Aachen", "8.44 %")),
        ("iam", {"splits": "splits/sample"}, ("splits/sample", "1,821 training", NONE)),
        ("washingtondb-v1.0", {"fold": "cv2"}, ("fold cv2", "5.04 %")),
        ("washingtondb-v1.0", {"level": "words"}, ("fold cv1", NONE)),
        ("washingtondb-v1.0", {"text": TextNormalisation(reduced_alphabet=True)}, (NONE,)),
        ("washington-gtp", {"level": "words"}, ("4,131 training", "3.20 %")),
    ],
)
def test_a_public_split_is_named_with_its_figure(root, options, parts, real_data):
    found = description(real_data / root, **options)
    assert all(part in found for part in parts), found


@pytest.mark.realdata
def test_other_lists_in_iams_folder_are_not_called_official(real_data, tmp_path, caplog):
    shutil.copytree(real_data / "iam/ascii", tmp_path / "ascii")
    for path in (real_data / "iam/splits/puigcerver").iterdir():
        shutil.copy(path, tmp_path)
    with caplog.at_level("INFO", "crnn"):
        assert "Puigcerver's split" in description(tmp_path)
    assert "official" not in caplog.text


def test_a_run_names_its_split_at_the_start(train):
    err = train("--trainer.max_steps", 1).err
    assert err.index(
        f"Split: a seeded one, with 6 training, 1 validation and 1 test lines. crnn knows {NONE}"
    ) < err.index("epoch")


@pytest.mark.parametrize(
    ("config", "step"), [("iam", "openslr.org/resources/56"), ("rimes", "Sets/"), ("washington", "--data.fold")]
)
def test_missing_data_comes_with_the_steps(config, step, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = cli("train", "--config", f"{config}_puigcerver")
    assert (outcome.code, step in outcome.err) == (2, True)
