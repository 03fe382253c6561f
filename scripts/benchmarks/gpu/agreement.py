"""Loss, gradients and texts on the device, against the CPU's."""

import copy
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from crnn import Recognizer
from crnn.batching.loading import LineReader, load_lines
from crnn.batching.padding import pad_lines
from crnn.corpora.sample import Sample
from crnn.corpora.splits.provenance import read_corpus_for
from crnn.decoding.best_path import best_path
from crnn.decoding.readings import ReadingOptions
from crnn.formats.models.model_file import read_model_file
from crnn.layout import LineFinder
from crnn.layout.network import FinderNetwork
from crnn.models import CRNN
from crnn.models.precision import full_float32
from crnn.recognition.engines.networks import frame_log_probs
from crnn.recognition.engines.torch_network import TorchNetwork
from crnn.text.alphabet import Alphabet
from crnn.training import load_config, train
from crnn.training.finder.finder_module import finder_loss
from crnn.training.loop.trainer import default_precision
from scripts.benchmarks.gpu.job import NETWORKS, Job, Row
from scripts.benchmarks.gpu.part import attempted

# Relative errors. Rounding may move a maximum or a ReLU's threshold, and so a gradient, much further than a loss:
# with bfloat16 on a CPU, the worst layer's is off by up to 0.45 in Puigcerver's network. A lost gradient is off by 1.
_TOLERANCES = {"float32": (1e-4, 0.02), "as in training": (0.02, 0.6)}
_BASELINES = {
    "dtw": {},
    "deformation": {"deformation.features.size_px": [12, 24]},
    "hmm": {
        "hmm.codebook.first_classes": 8,
        "hmm.codebook.dimensions": 6,
        "hmm.training.passes": 1,
        "hmm.topology.stages": [],
        "hmm.decoding.vocabulary": "training",
        "hmm.features.writing_lines": "fixed",
    },
}


def rows(job: Job) -> Iterator[Row]:
    for name in NETWORKS:
        yield attempted(name, partial(_network, job, name))
    yield attempted("line-finder", partial(_finder, job))
    yield attempted("latin-script", lambda: same_texts(job, "latin-script", "latin-script", job.lines("test")[:64]))
    for kind in _BASELINES:
        yield attempted(kind, partial(_baseline, job, kind))


def same_texts(job: Job, name: str, model: Any, samples: list[Sample]) -> Row:
    found, expected = (
        [each.transcription.text for each in Recognizer.load(model, device).results(samples, ReadingOptions())]
        for device in (str(job.device), "cpu")
    )
    others = [pair for pair in zip(found, expected, strict=True) if pair[0] != pair[1]]
    failure = f"It reads {others[0][0]!r} where the CPU reads {others[0][1]!r}." if others else None
    return Row(name, {"same texts": f"{len(samples) - len(others)} of {len(samples)}"}, failure)


def _network(job: Job, name: str) -> Row:
    config, samples = job.config(f"agreement-{name}", name), job.lines("train")[: 2 if job.is_small else 3]
    lines = [line.pixels for line in load_lines(samples, config.preprocessing)]
    alphabet = Alphabet.from_texts(line.text for line in samples)
    labels, batch = [torch.tensor(alphabet.encode(line.text)) for line in samples], pad_lines(lines)
    torch.manual_seed(0)
    network = CRNN(config.model.architecture, config.preprocessing.height_px, alphabet.class_count)

    def loss(network: nn.Module, device: torch.device) -> Tensor:
        log_probs, lengths = network(torch.from_numpy(batch.images).to(device), torch.from_numpy(batch.widths))
        counts = torch.tensor([len(each) for each in labels])
        targets = torch.cat(labels).to(device)
        return nn.functional.ctc_loss(log_probs.transpose(0, 1), targets, lengths, counts, zero_infinity=True)

    figures, failure = _gradient_errors(job, network, loss)
    found, expected = (
        frame_log_probs(TorchNetwork(copy.deepcopy(network).to(device).eval()), lines) for device in (job.device, "cpu")
    )
    error = max(float(np.abs(one - other).max()) for one, other in zip(found, expected, strict=True))
    texts = [[[each.label for each in best_path(frames)] for frames in side] for side in (found, expected)]
    figures |= {"frames": f"{error:.0e}", "same texts": texts[0] == texts[1]}  # untrained, it may well have ties
    return Row(name, figures, failure or (None if error < 1e-3 else "Its frames differ from the CPU's."))


def _finder(job: Job) -> Row:
    """On a page that is pasted together from lines."""
    lines, page = (
        [LineReader().read(line).pixels for line in job.lines("train")[:6]],
        np.full((1024, 2304), 255, np.uint8),
    )
    for number, pixels in enumerate(lines):
        shown = pixels[:150, :2200]
        page[40 + 160 * number :, 50:][: shown.shape[0], : shown.shape[1]] = shown
    images = torch.from_numpy(1 - page[None, None, :512:2, :512:2] / np.float32(255)).contiguous()  # [1, 1, H, W]
    targets = images[..., ::2, ::2].expand(-1, 5, -1, -1)
    network = FinderNetwork.from_model_file(read_model_file("line-finder"), "line-finder")
    figures, failure = _gradient_errors(job, network, lambda net, on: finder_loss(net(images.to(on)), targets.to(on)))
    found, expected = (LineFinder.load(device=device).find(page).lines for device in (str(job.device), "cpu"))
    is_same = len(found) == len(expected) and all(
        np.allclose(one.box, other.box, atol=2) for one, other in zip(found, expected, strict=True)
    )
    figures |= {"lines": len(found), "same lines": is_same}
    return Row("line-finder", figures, failure or (None if is_same else "It finds other lines than the CPU."))


def _gradient_errors(
    job: Job, network: nn.Module, loss: Callable[[nn.Module, torch.device], Tensor]
) -> tuple[dict[str, Any], str | None]:
    """Against float32 on the CPU. The gradient's error is that of the worst layer."""
    for layer in network.train().modules():
        if isinstance(layer, nn.Dropout | nn.Dropout2d):
            layer.p = 0.0

    def measured(device: torch.device, is_exact: bool) -> tuple[float, list[Tensor]]:
        own, precision = copy.deepcopy(network).to(device), "32-true" if is_exact else default_precision(device.type)
        dtype, scale = (torch.float16, 1024) if precision == "16-mixed" else (torch.bfloat16, 1)
        with full_float32(device) if is_exact else nullcontext():
            with torch.autocast(device.type, dtype, enabled=precision != "32-true"):
                value = loss(own, device)
            (scale * value).backward()
        return value.item(), [each.grad.cpu() / scale for each in own.parameters() if each.ndim > 1]

    figures, failure, (expected_loss, expected) = {}, None, measured(torch.device("cpu"), is_exact=True)
    for name, (most_loss, most_gradient) in _TOLERANCES.items():
        found_loss, found = measured(job.device, is_exact=name == "float32")
        errors = torch.stack([(one - other).norm() / other.norm() for one, other in zip(found, expected, strict=True)])
        loss_error, gradient_error = abs(found_loss / expected_loss - 1), errors.max().item()
        figures[f"loss / gradient, {name}"] = f"{loss_error:.0e} / {gradient_error:.0e}"
        if not (loss_error <= most_loss and gradient_error <= most_gradient):
            failure = f"The errors {name} are above {most_loss} / {most_gradient}."
    return figures, failure


def _baseline(job: Job, kind: str) -> Row:
    """It is trained on the device, on the words of a few lines."""
    splits = job.split_lists(kind, {"train": 12, "valid": 2, "test": 3})
    settings = {"kind": kind, "data.root": job.washington, "data.level": "words", "data.splits": splits}
    settings |= {"out": job.work / kind, "trainer.accelerator": job.device.type}
    run = train(load_config(None, settings | _BASELINES[kind]))
    corpus = read_corpus_for(read_model_file(run.folder), str(job.washington), {})
    return same_texts(job, kind, run.folder, corpus.split("test"))
