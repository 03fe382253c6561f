"""From image files to text with MODEL, in torch and through ONNX: in bulk, and one line from a cold start.

In bulk the systems take turns on the same files with the same number of threads, and each one's fastest round
counts. Loading the model is not part of it.
"""

import argparse
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import torch

from crnn import Recognizer
from crnn.decoding.readings import ReadingOptions
from crnn.imaging.lines import PreparedLine
from crnn.models.crnn import CRNN
from crnn.recognition.recognizer import samples_of_images
from scripts.measuring import answer_of_peer, cost_of_command, fastest, head, row

_LINES = 64
_COLD_STARTS = 7
_MATRIX_SIZE = 2048


def operations(network: CRNN, height_px: int, width_px: int) -> int:
    """Multiplications and additions in the convolutions and matrix products for one line, without padding."""
    products = 0
    for layer in network.encoder.blocks:
        block = layer.block
        products += layer.conv.weight.numel() * -(-height_px // block.stride[0]) * -(-width_px // block.stride[1])
        height_px, width_px = block.size_after(height_px, 0), block.size_after(width_px, 1)
    matrices = [weight for weight in (*network.stack.parameters(), network.output.weight) if weight.ndim == 2]
    return 2 * (products + width_px * sum(weight.numel() for weight in matrices))


def operations_for(model: Path, images: list[Path]) -> int:
    recognizer = Recognizer.load(model, "cpu")
    network = CRNN.from_model_file(recognizer.model, model)
    lines = [result.line for result in recognizer.results(samples_of_images(images), ReadingOptions())]
    return sum(operations(network, *line.pixels.shape) for line in lines if isinstance(line, PreparedLine))


def kraken_seconds(python: Path, line_type: str, images: list[Path]) -> float:
    return answer_of_peer(python, "read_with_kraken", line_type, torch.get_num_threads(), *images)


def in_bulk(models: dict[str, Path], images: list[Path], kraken: Path | None) -> None:
    matrix = torch.randn(_MATRIX_SIZE, _MATRIX_SIZE)
    work = {name: partial(Recognizer.load(path, "cpu").predict, images) for name, path in models.items()}
    work["matrix"] = partial(torch.mm, matrix, matrix)
    seconds, theirs = dict.fromkeys(work, float("inf")), {}
    for line_type in ("bbox", "baselines", None):
        seconds = {name: min(seconds[name], fastest(run, 3)[0]) for name, run in work.items()}
        if kraken and line_type:
            theirs[f"kraken, {line_type}"] = kraken_seconds(kraken, line_type, images)

    matrix_rate = 2 * _MATRIX_SIZE**3 / seconds.pop("matrix")
    needed = operations_for(models["torch"], images)
    head("System", "Lines/s", "Times the faster kraken", f"Share of torch.mm's {matrix_rate / 1e9:.0f} GFLOP/s")
    for name, taken in (theirs | seconds).items():
        ratio = f"{min(theirs.values()) / taken:.1f}" if theirs else ""
        row(name, f"{len(images) / taken:.1f}", ratio, "" if name in theirs else f"{needed / taken / matrix_rate:.0%}")


def from_cold(models: dict[str, Path], image: Path) -> None:
    rounds = [[cost_of_command("predict", path, image) for path in models.values()] for _ in range(_COLD_STARTS)]
    head("One line", "Median seconds", "Slowest", "Peak GB")
    for name, costs in zip(models, zip(*rounds, strict=True), strict=True):
        seconds = [cost.seconds for cost in costs]
        row(name, f"{median(seconds):.2f}", f"{max(seconds):.2f}", f"{max(cost.peak_gb for cost in costs):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path, metavar="MODEL")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help=f"its first {_LINES} PNG files are read")
    parser.add_argument("--kraken", type=Path, metavar="PYTHON", help="of an environment with kraken 7.1")
    parsed = parser.parse_args()
    images = sorted(parsed.folder.glob("*.png"))[:_LINES]
    if not images:
        parser.error(f"{parsed.folder} holds no PNG file")
    with TemporaryDirectory() as folder:
        models = {"torch": parsed.model, "ONNX": Path(folder, "float.onnx"), "ONNX int8": Path(folder, "int8.onnx")}
        cost_of_command("export", parsed.model, "--out", models["ONNX"])
        cost_of_command("export", parsed.model, "--out", models["ONNX int8"], "--int8")
        from_cold(models, images[0])
        print()
        in_bulk(models, images, parsed.kraken)


if __name__ == "__main__":
    main()
