"""Training the CAM head on a frozen network."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn
from torch.utils.data import DataLoader

from crnn.batching.loading import load_lines
from crnn.corpora.detection import report, report_problems
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.provenance import read_corpus_for
from crnn.decoding.best_path import best_path
from crnn.errors import InputError
from crnn.imaging.lines import PreparedLine
from crnn.models.cam import CamHead
from crnn.progress import track
from crnn.recognition.analysis.cam import ActivationMaps
from crnn.text.direction import to_visual
from crnn.training.lines.datamodule import LineDataModule
from crnn.training.lines.module import CtcModule
from crnn.training.loop.trainer import lone_trainer, without_lightnings_tips

logger = logging.getLogger(__name__)

WEIGHT_DECAY = 1e-2
_STEPS = 300
_CHUNK_LINES = 256
_LINES_PER_PEAK = 15


class CamModule(LightningModule):
    """Binary cross-entropy on which characters occur.

    The encoder is frozen, so its pooled features are computed once. What remains is convex and small enough
    for L-BFGS on a single batch, which needs neither a learning rate nor a seed.
    """

    def __init__(self, head: CamHead, pooled: Tensor) -> None:
        super().__init__()
        self.head = head
        # The head learns on standardised features, so that one weight decay suits every encoder.
        self._mean = pooled.mean(dim=0)
        deviation = pooled.std(dim=0, correction=0)
        self._scale = deviation + 0.1 * deviation.mean() + 1e-12  # a nearly dead channel must not be blown up

    def training_step(self, batch: tuple[Tensor, Tensor], _: int) -> Tensor:
        pooled, occurs = batch  # [N, C], [N, characters]
        logits = self.head((pooled - self._mean) / self._scale)
        loss = nn.functional.binary_cross_entropy_with_logits(logits, occurs, reduction="sum") / len(pooled)
        return loss + WEIGHT_DECAY / 2 * self.head.weight.square().sum()

    def on_train_end(self) -> None:
        with torch.no_grad():
            self.head.weight.div_(self._scale)
            self.head.bias.sub_(self.head.weight @ self._mean)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.LBFGS(self.parameters(), max_iter=_STEPS, history_size=20, line_search_fn="strong_wolfe")


def train_cam(
    model: str | Path | CtcModule, data: str | Path | LineDataModule, device: str = "auto", **data_options: Any
) -> ActivationMaps:
    """Train a head for `model` on the training split of `data`. The options are `--data.*` keys, such as `level`."""
    maps = ActivationMaps(model.model_file() if isinstance(model, CtcModule) else model, device)
    if isinstance(data, LineDataModule):
        if data_options:
            raise InputError(f"Give {', '.join(data_options)} to the datamodule, which has read its data already.")
        corpus = data.corpus
    else:
        corpus = read_corpus_for(maps.model, str(data), data_options)
        report(corpus)
    fit_head(maps, head_samples(corpus))
    return maps


def head_samples(corpus: Corpus) -> list[Sample]:
    samples = [sample for sample in corpus.split("train") or corpus.samples if sample.text]
    if not samples:
        raise InputError("The data has no transcribed lines to train the head on. Give some, or a saved --head.")
    return samples


@without_lightnings_tips()
def fit_head(maps: ActivationMaps, samples: Sequence[Sample]) -> list[Problem]:
    """Trains `maps.head`, and returns the lines that could not be read."""
    problems: list[Problem] = []
    words = [(CamHead.pool(features), text) for features, text in _words(maps, samples, problems)]
    report_problems(problems)
    if len({text for _, text in words}) < 2:
        raise InputError("The head needs readable images of at least two different words, and better of hundreds.")
    logger.info(f"Training the head on {len(words):,} words from {len(samples) - len(problems):,} images.")
    pooled = torch.stack([features for features, _ in words])
    occurs = torch.stack([_occurrences(text, maps.alphabet) for _, text in words]).float()
    trainer = lone_trainer(max_epochs=1)
    trainer.fit(CamModule(maps.head, pooled), DataLoader([(pooled, occurs)], batch_size=None))  # type: ignore[arg-type]
    unreadable = {problem.id for problem in problems}
    _measure_peaks(maps, [sample for sample in samples if sample.id not in unreadable])
    return problems


@torch.no_grad()
def _measure_peaks(maps: ActivationMaps, samples: Sequence[Sample]) -> None:
    """Gives each map its scale, so that a character's absence can be seen too."""
    seen: Counter[str] = Counter()
    chosen = []
    for sample in samples:
        characters = set(to_visual(maps.model.header.text.apply(sample.text or "")))
        if any(seen[character] < _LINES_PER_PEAK for character in characters):
            seen.update(characters)
            chosen.append(sample)
    peaks = []
    for features, text in _words(maps, chosen, []):
        peaks.append(maps.head.maps(features).amax(dim=(1, 2)).where(_occurrences(text, maps.alphabet), torch.nan))
    maps.head.typical_peak = torch.stack(peaks).nanmedian(dim=0).values.nan_to_num().clamp(min=0)


def _occurrences(text: str, alphabet: str) -> Tensor:
    return torch.tensor([character in text for character in alphabet])


def _words(maps: ActivationMaps, samples: Sequence[Sample], problems: list[Problem]) -> Iterator[tuple[Tensor, str]]:
    """Each word's [C, rows, T] features and text. Unreadable lines are added to `problems`."""
    header = maps.model.header
    lines = track(load_lines(samples, header.preprocessing), "Reading", len(samples))
    remaining = zip(samples, lines, strict=True)
    while chunk := list(islice(remaining, _CHUNK_LINES)):
        pixels, texts = [], []
        for sample, line in chunk:
            if isinstance(line, PreparedLine):
                pixels.append(line.pixels)
                texts.append(to_visual(header.text.apply(sample.text or "")))
            else:
                problems.append(line if isinstance(line, Problem) else Problem(sample.id, "it is a pen trace"))
        for index, features in maps.features(pixels):
            yield from ((piece.cpu(), text) for piece, text in _cut_into_words(maps, features, texts[index]))


def _cut_into_words(maps: ActivationMaps, features: Tensor, text: str) -> list[tuple[Tensor, str]]:
    """A line holds most letters and so teaches little. It is cut at the spaces that the network reads, if all are."""
    words = text.split()
    if len(words) > 1:
        columns = features.permute(2, 1, 0).flatten(1)[:, None]  # [T, 1, rows * C]
        log_probs = maps.network.classify(columns, torch.tensor([len(columns)]))
        emitted = best_path(log_probs[:, 0].cpu().numpy())
        cuts = [each.first_frame for each in emitted[1:-1] if maps.alphabet[each.label - 1] == " "]
        if len(cuts) == len(words) - 1:
            edges = pairwise([0, *cuts, len(columns)])
            return [(features[:, :, start:end], word) for (start, end), word in zip(edges, words, strict=True)]
    return [(features, text)]
