import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import settings

from crnn.cli import main

FIXTURES = Path(__file__).parent / "fixtures"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


os.environ["NO_ALBUMENTATIONS_UPDATE"] = "1"  # for the tests that import it before crnn does


def pytest_addoption(parser):
    parser.addoption("--simulated-gpu", action="store_true", help="run the tests marked cuda on a simulated device")


@pytest.fixture
def simulation(request, monkeypatch):
    """The module of the simulated device, which `accelerator: cuda` then stands for."""
    if not request.config.getoption("--simulated-gpu"):
        pytest.skip("needs --simulated-gpu")
    from crnn.training.loop.trainer import new_trainer
    from tests import simulated_gpu

    monkeypatch.setattr(
        "crnn.training.loop.fitting.new_trainer",
        lambda settings: new_trainer(simulated_gpu.trainer_settings(settings)),
    )
    return simulated_gpu


@pytest.fixture(autouse=True)
def gpu(request):
    """In a test marked cuda, the name of the device."""
    if not request.node.get_closest_marker("cuda"):
        return None
    if request.config.getoption("--simulated-gpu"):
        return request.getfixturevalue("simulation").NAME
    import torch

    return "cuda" if torch.cuda.is_available() else pytest.skip("needs a GPU, or --simulated-gpu")


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.cuda)])
def device(gpu):
    return gpu or "cpu"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CRNN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("CRNN_TEST_DATA"):
        pytest.skip("CRNN_TEST_DATA is not set")
    return Path(os.environ["CRNN_TEST_DATA"]).resolve()


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a command in this process: `cli("predict", model, folder)`."""

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def tiny_model():
    """A small network that reads the lines of `synthetic:N` fairly well."""
    return FIXTURES / "format_1" / "model.safetensors"


@pytest.fixture
def line_folder(tmp_path):
    """A copy of a few rendered lines that `tiny_model` can read, each with its .gt.txt."""
    return Path(shutil.copytree(FIXTURES / "format_1" / "lines", tmp_path / "lines"))


@pytest.fixture(scope="session")
def micro_config():
    """A network that trains in a blink, for tests of everything but learning."""
    return FIXTURES / "micro.yaml"


@pytest.fixture
def train(cli, micro_config, line_folder, tmp_path):
    """Trains `micro_config` on `line_folder` into tmp_path/run; further options come last, and so win."""
    return lambda *options: cli(
        "train", "--config", micro_config, "--data.root", line_folder, "--out", tmp_path / "run", *options
    )


@pytest.fixture(scope="session")
def word_folders(tmp_path_factory):
    """Printed words, in a folder for each split and word."""
    root, random = tmp_path_factory.mktemp("words"), np.random.default_rng(0)
    for split, count in (("train", 6), ("valid", 1), ("test", 2)):
        for word in ("hill", "lox", "ohio", "xox"):
            (root / split / word).mkdir(parents=True)
            for number in range(count):
                image = np.full((48, 24 * len(word) + 8), 255, np.uint8)
                for place, letter in enumerate(word):
                    corner = (np.array([5 + 24 * place, 36]) + random.integers(-1, 2, 2)).tolist()
                    cv2.putText(image, letter, corner, cv2.FONT_HERSHEY_SIMPLEX, random.uniform(1, 1.15), 0, 2)
                cv2.imwrite(str(root / split / word / f"{split}{number}.png"), image)
    return root
