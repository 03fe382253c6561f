import json
import pickle

import numpy as np
import pytest
import safetensors.numpy
import torch

from crnn.formats.models.model_file import read_model_file


class Trap:
    """Unpickling it makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def with_header(model, **changes):
    header = json.loads(model.header.to_json()) | changes
    return safetensors.numpy.save(model.tensors, metadata={"crnn": json.dumps(header)})


BAD_FILES = {
    "truncated": lambda model: model.to_bytes()[:-100],
    "not a crnn model": lambda _: b"",
    "not one that crnn wrote": lambda _: safetensors.numpy.save({"weight": np.zeros(3)}),
    "Upgrade crnn": lambda model: with_header(model, format_version=99),
    "do not fit": lambda model: with_header(model, alphabet="ab"),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_model_file_is_named_with_the_cause(cause, cli, tiny_model, line_folder, tmp_path):
    path = tmp_path / "bad.safetensors"
    path.write_bytes(BAD_FILES[cause](read_model_file(tiny_model)))
    outcome = cli("predict", path, line_folder)
    assert (outcome.code, outcome.out) == (2, "")
    assert str(path) in outcome.err
    assert cause in outcome.err


@pytest.mark.parametrize("name", ["model.safetensors", "model.ckpt", "model.pt", "model.onnx"])
@pytest.mark.parametrize("save", [torch.save, lambda trap, path: path.write_bytes(pickle.dumps(trap))])
def test_a_pickle_is_never_executed(name, save, cli, tmp_path, line_folder):
    save(Trap(tmp_path / "sprung"), tmp_path / name)
    assert cli("predict", tmp_path / name, line_folder).code == 2
    assert cli("export", tmp_path / name, "--out", tmp_path / "out.safetensors").code == 2
    assert not (tmp_path / "sprung").exists()


def test_tensors_in_any_memory_order_survive(tiny_model, tmp_path):
    array = np.arange(24.0).reshape(2, 3, 4).transpose(2, 0, 1)
    read_model_file(tiny_model).with_part("extra", {"array": array}).save(tmp_path / "model")
    np.testing.assert_array_equal(read_model_file(tmp_path / "model").part("extra")["array"], array)


@pytest.mark.parametrize("has_digest", [True, False])
@pytest.mark.parametrize("kept_share", [0, 0.5])
def test_an_interrupted_copy_is_refused(cli, tiny_model, line_folder, tmp_path, has_digest, kept_share):
    content = read_model_file(tiny_model).to_bytes() if has_digest else tiny_model.read_bytes()
    start = 8 + int.from_bytes(content[:8], "little")
    kept = start + round(kept_share * (len(content) - start))
    (path := tmp_path / "a.safetensors").write_bytes(content[:kept].ljust(len(content), b"\0"))
    outcome = cli("predict", path, line_folder)
    assert outcome.code == 2 and "a.safetensors is damaged" in outcome.err


@pytest.mark.parametrize("name", ["a.safetensors", "a.onnx", "a.ckpt"])
def test_one_wrong_bit_is_noticed(cli, tiny_model, line_folder, tmp_path, name):
    path, source = tmp_path / name, tiny_model.parent / "run/checkpoints/last.ckpt"
    assert cli("export", source, "--out", tmp_path / "a.safetensors").code == 0
    weights = max(read_model_file(tmp_path / "a.safetensors").part("network").values(), key=np.size)
    if name == "a.onnx":
        assert cli("export", source, "--out", path).code == 0
    content = bytearray((source if name == "a.ckpt" else path).read_bytes())
    content[content.index(weights.ravel()[:1].tobytes())] ^= 1
    path.write_bytes(content)
    command = (
        ("export", path, "--out", tmp_path / "b.safetensors") if name == "a.ckpt" else ("predict", path, line_folder)
    )
    assert f"{name} is damaged" in cli(*command).err
