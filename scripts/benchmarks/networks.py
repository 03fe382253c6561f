"""Puigcerver's and Wigington's networks beside the same ones in plain PyTorch (NCHW, packed LSTMs), on the CPU.

Each system runs in a process of its own, for its peak memory, on the same batch of training lines from DATA.
They take turns, so that a slow spell of the machine meets them all.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import torch

from crnn.batching.loading import load_lines
from crnn.batching.padding import pad_lines
from crnn.corpora.detection import read_corpus
from crnn.formats.models.model_file import Header, ModelFile
from crnn.formats.records import plain
from crnn.imaging.lines import PreparedLine
from crnn.models.crnn import CRNN
from crnn.models.devices import has_fast_bfloat16
from crnn.recognition.engines.networks import WIDTH_MULTIPLE_PX, Network, frame_log_probs
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.training import load_config
from crnn.training.settings.config import TrainConfig
from scripts.benchmarks.plain import PlainNetwork, training_step
from scripts.measuring import Cost, fastest, head, own_peak_gb, row

_BATCH_LINES = 8
_ALPHABET = "".join(map(chr, range(32, 111)))  # as many characters as IAM has
_LABEL_LENGTH = 40
_PLAIN = "plain PyTorch"


def exported(network: CRNN, config: TrainConfig, int8: bool) -> Network:
    from crnn.recognition.engines.onnx_export import onnx_bytes
    from crnn.recognition.engines.onnx_network import OnnxNetwork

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
        labels = list(torch.randint(1, len(_ALPHABET), (len(lines), _LABEL_LENGTH)))
        images, widths = torch.from_numpy(batch.images), torch.from_numpy(batch.widths)
        return partial(training_step(network, system == "bfloat16"), images, widths, labels)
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
