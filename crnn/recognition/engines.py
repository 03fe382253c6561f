"""From a model's file to the object that reads with it. Torch is imported only for a model that needs it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from crnn.decoding.readings import Reading, ReadingOptions
from crnn.formats.model_file import ModelFile, model_path, read_model_file
from crnn.imaging.lines import Prepared
from crnn.recognition.ctc import CtcReader
from crnn.recognition.onnx_network import OnnxNetwork


class Engine(Protocol):
    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> list[Reading]: ...


def load_engine(path: str | Path, device: str) -> tuple[ModelFile, Engine]:
    path = model_path(path)
    if path.suffix.lower() == ".onnx":
        network = OnnxNetwork(path, path, device)
        return network.model, CtcReader(network, network.model)
    model = read_model_file(path)

    from crnn.baselines.kinds import new_baseline
    from crnn.models.crnn import CRNN
    from crnn.recognition.torch_network import TorchNetwork, find_device

    if model.header.kind == "crnn":
        return model, CtcReader(TorchNetwork(CRNN.from_model_file(model, path).to(find_device(device))), model)
    baseline = new_baseline(model.header.kind, model.header.architecture, find_device(device), path)
    baseline.load_state(model.header.decoder, model.part("baseline"))
    return model, baseline
