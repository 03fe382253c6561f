import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from crnn.cli import main

FIXTURES = Path(__file__).parent / "fixtures"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda"):
        import torch

        if not torch.cuda.is_available():
            pytest.skip("needs a GPU")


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
