"""From a model's file to the object that reads with it. Torch is imported only for a model that needs it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from crnn.decoding.readings import Reading, ReadingOptions
from crnn.formats.models.model_file import CUSTOM_KIND, ModelFile, model_path, read_model_file, refuse_finder
from crnn.formats.models.onnx_files import open_onnx
from crnn.imaging.lines import Prepared
from crnn.recognition.engines.ctc import CtcReader
from crnn.recognition.engines.onnx_network import OnnxNetwork

if TYPE_CHECKING:
    from crnn.models.own_networks import NetworkLike


class Engine(Protocol):
    def read(self, inputs: Sequence[Prepared], options: ReadingOptions) -> Iterable[Reading]: ...


def kind_of(path: str | Path) -> str:
    path = model_path(path)
    return (open_onnx(path, path, "cpu")[1] if path.suffix.lower() == ".onnx" else read_model_file(path)).header.kind


def load_engine(path: str | Path, device: str, network: "NetworkLike | None" = None) -> tuple[ModelFile, Engine]:
    path = model_path(path)
    if path.suffix.lower() == ".onnx":  # it holds its network, so one that is given is not needed
        exported = OnnxNetwork(path, path, device)
        return exported.model, CtcReader(exported, exported.model)
    model = read_model_file(path)
    refuse_finder(model, path)
    header = model.header

    from crnn.baselines.contract import new_baseline
    from crnn.models.crnn import CRNN
    from crnn.models.devices import find_device
    from crnn.models.own_networks import with_weights_of
    from crnn.models.protocol import measured_grid
    from crnn.recognition.engines.torch_network import TorchNetwork

    if network is not None:
        network = with_weights_of(model, network, path).to(find_device(device)).eval()
        grid = measured_grid(network, header.preprocessing.height_px, len(header.alphabet) + 1)
        return model, CtcReader(TorchNetwork(network, grid), model)
    if header.kind in ("crnn", CUSTOM_KIND):
        return model, CtcReader(TorchNetwork(CRNN.from_model_file(model, path).to(find_device(device))), model)
    baseline = new_baseline(header.kind, header.architecture, find_device(device), path)
    baseline.load_state(header.decoder, model.part("baseline"))
    return model, baseline
