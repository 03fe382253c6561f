"""Puigcerver's and Wigington's networks beside the same ones in plain PyTorch (NCHW, packed LSTMs), on the CPU.

Each system runs in a process of its own, for its peak memory, on the same batch of training lines from DATA.
They take turns, so that a slow spell of the machine meets them all.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

from crnn.batching.loading import load_lines
from crnn.batching.padding import PaddedLines, pad_lines
from crnn.corpora.detection import read_corpus
from crnn.formats.model_file import Header, ModelFile
from crnn.formats.records import plain
from crnn.imaging.lines import PreparedLine
from crnn.models.architecture import Architecture
from crnn.models.crnn import CRNN
from crnn.models.devices import has_fast_bfloat16
from crnn.recognition.networks import WIDTH_MULTIPLE_PX, Network, frame_log_probs
from crnn.recognition.torch_network import TorchNetwork
from crnn.training import load_config
from crnn.training.config import TrainConfig
from scripts.measuring import Cost, fastest, head, own_peak_gb, row

_BATCH_LINES = 8
_ALPHABET = "".join(map(chr, range(32, 111)))  # as many characters as IAM has
_LABEL_LENGTH = 40
_PLAIN = "plain PyTorch"


class PlainNetwork(nn.Module):
    """As a tutorial would write it."""

    def __init__(self, architecture: Architecture, height_px: int, class_count: int) -> None:
        super().__init__()
        self.architecture = architecture
        self.encoder, channels = nn.Sequential(), 1
        for block in architecture.encoder.blocks:
            self.encoder.append(nn.Conv2d(channels, block.channels, 3, padding=1))
            if block.batch_norm:
                self.encoder.append(nn.BatchNorm2d(block.channels))
            self.encoder.append(nn.ReLU() if architecture.encoder.activation == "relu" else nn.LeakyReLU())
            if block.pool_stride:
                self.encoder.append(nn.MaxPool2d(2, block.pool_stride))
            self.encoder.append(nn.Dropout2d(block.dropout))
            channels = block.channels
        self.layers, features = nn.ModuleList(), channels * architecture.rows(height_px)
        for cells in architecture.stack.layer_sizes:
            self.layers.append(nn.LSTM(features, cells, bidirectional=True))
            features = 2 * cells
        self.dropout = nn.Dropout(architecture.stack.dropout)
        self.output = nn.Linear(features, class_count)

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        lengths = torch.tensor([self.architecture.frames(width) for width in widths.tolist()])
        columns = self.encoder(images).permute(3, 0, 2, 1).flatten(2)  # [T, B, F]
        packed = pack_padded_sequence(columns, lengths, enforce_sorted=False)
        for layer in self.layers:
            packed, _ = layer(packed)
            packed = packed._replace(data=self.dropout(packed.data))
        return self.output(pad_packed_sequence(packed, batch_first=True)[0]).log_softmax(dim=2), lengths


def training_step(network: nn.Module, batch: PaddedLines, bfloat16: bool) -> Callable[[], object]:
    optimizer = torch.optim.RMSprop(network.parameters(), 1e-5, alpha=0.95, momentum=0.5)
    labels = torch.randint(1, len(_ALPHABET), (len(batch.widths), _LABEL_LENGTH))

    def step() -> None:
        optimizer.zero_grad()
        with torch.autocast("cpu", enabled=bfloat16):
            log_probs, lengths = network(torch.from_numpy(batch.images), torch.from_numpy(batch.widths))
        label_lengths = torch.full_like(lengths, _LABEL_LENGTH)
        nn.functional.ctc_loss(log_probs.transpose(0, 1), labels, lengths, label_lengths, zero_infinity=True).backward()
        optimizer.step()

    return step


def exported(network: CRNN, config: TrainConfig, int8: bool) -> Network:
    from crnn.recognition.onnx_export import onnx_bytes
    from crnn.recognition.onnx_network import OnnxNetwork

    header = Header("crnn", plain(network.architecture), _ALPHABET, config.preprocessing, config.text)
    model = ModelFile(header, {}).with_part("network", network.weights())
    return OnnxNetwork(onnx_bytes(model, Path(config.model.preset), int8), Path(config.model.preset))


def new_work(config: TrainConfig, lines: list[PreparedLine], task: str, system: str) -> Callable[[], object]:
    sizes = config.model.architecture, config.preprocessing.height_px, len(_ALPHABET) + 1
    network = (PlainNetwork if system == _PLAIN else CRNN)(*sizes).train(task == "training")
    pixels = [line.pixels for line in lines]
    batch = pad_lines(pixels, multiple_px=1 if system == _PLAIN else WIDTH_MULTIPLE_PX)
    if system == "data":
        from crnn.augmentation import Augmenter

        augment = Augmenter(config.augmentation.kind, config.preprocessing.height_px)
        return lambda: pad_lines([augment(line, 0) for line in pixels])
    if task == "training":
        return training_step(network, batch, system == "bfloat16")
    if system == _PLAIN:
        return torch.no_grad()(lambda: network(*map(torch.from_numpy, (batch.images, batch.widths))))
    runner = TorchNetwork(network) if system == "float32" else exported(network, config, "int8" in system)
    return lambda: frame_log_probs(runner, pixels)


_work: list[Callable[[], object]] = []  # of the system that this process stands for


def measure(config: TrainConfig, lines: list[PreparedLine], task: str, system: str) -> Cost:
    if not _work:
        _work.append(new_work(config, lines, task, system))
    time.sleep(0.1)  # the threads of the system before are still spinning
    seconds, _ = fastest(_work[0], 1)
    return Cost(seconds, own_peak_gb())


def in_turns(config: TrainConfig, task: str, systems: list[str], rounds: int) -> dict[str, Cost]:
    """Each system's fastest round and its peak memory."""
    lines = middle_lines(config)
    with ExitStack() as stack:
        processes = [stack.enter_context(ProcessPoolExecutor(1, get_context("spawn"))) for _ in systems]
        costs: dict[str, list[Cost]] = {system: [] for system in systems}
        for _, (system, process) in product(range(rounds), zip(systems, processes, strict=True)):
            costs[system].append(process.submit(measure, config, lines, task, system).result())
    return {system: Cost(min(cost.seconds for cost in each), each[-1].peak_gb) for system, each in costs.items()}


def middle_lines(config: TrainConfig) -> list[PreparedLine]:
    """Of similar and typical width, as a bucket holds them."""
    samples = read_corpus(config.data).split("train")[:100]
    lines = [line for line in load_lines(samples, config.preprocessing) if isinstance(line, PreparedLine)]
    return sorted(lines, key=lambda line: line.width_px)[len(lines) // 2 :][:_BATCH_LINES]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", metavar="DATA", help="a corpus of lines with a training split")
    parser.add_argument("--task", choices=("training", "inference"), help="(default: both)")
    parsed = parser.parse_args()
    training = [_PLAIN, "float32", *["bfloat16"] * has_fast_bfloat16("cpu"), "data"]
    runs = [
        ("puigcerver", "training", training, 4),
        ("wigington", "training", training, 3),
        ("puigcerver", "inference", [_PLAIN, "float32", "ONNX", "ONNX int8"], 10),
    ]
    head("Network", "Task", "System", "Lines/s", "Against plain PyTorch", "Peak GB")
    for preset, task, systems, rounds in runs:
        if parsed.task not in (None, task):
            continue
        costs = in_turns(load_config(None, {"model.preset": preset, "data.root": parsed.data}), task, systems, rounds)
        data = costs.pop("data", None)
        for system, cost in costs.items():
            ratio = f"{costs[_PLAIN].seconds / cost.seconds:.2f}"
            row(preset, task, system, f"{_BATCH_LINES / cost.seconds:.1f}", ratio, f"{cost.peak_gb:.2f}")
        if data:
            share = data.seconds / min(cost.seconds for cost in costs.values())
            row(preset, task, "augmenting and padding", "", f"{share:.1%} of the fastest step", "")


if __name__ == "__main__":
    main()
