"""The Lightning datamodule, which serves every corpus."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

from crnn.augmentation.pipelines import Augmenter
from crnn.batching.buckets import Batches, random_batches, shuffled_batches, sorted_batches
from crnn.batching.lines import Lines
from crnn.batching.loading import load_lines
from crnn.batching.padding import pad_lines
from crnn.batching.shapes import BatchWidths, full_batches
from crnn.corpora.detection import read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.own.images import corpus_of_pairs
from crnn.corpora.published.catalogue import missing_data
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.source_settings import Source
from crnn.corpora.sources import read_for_training
from crnn.errors import InputError
from crnn.formats.records import build, primitives
from crnn.imaging.lines import Prepared
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.reading import ImageLike
from crnn.recognition.engines.networks import WIDTH_MULTIPLE_PX
from crnn.recognition.recognizer import CHUNK_LINES
from crnn.text.normalisation import TextNormalisation
from crnn.training.loop.samplers import EpochBatches, RankBatches, loader_of, rank_and_count, training_loader
from crnn.training.settings.config import BatchConfig
from crnn.training.settings.recipes import FAST_PREPROCESSING, usual_pixels

if TYPE_CHECKING:
    from albumentations import BaseCompose, BasicTransform

Pairs = Iterable[tuple[ImageLike, str]]

_MOST_OVERSIZE = 2.5  # of a scaled batch of the widest lines, against its budget of pixels
_VALIDATION_PIXELS = 4_000_000  # handed over at once; the network cuts them to suit its device


@dataclass
class TrainingBatch:
    ids: list[str]
    texts: list[str]
    images: Tensor  # [B, 1, H, W]
    widths: Tensor  # [B], always on the CPU

    def at_least(self, min_widths_px: Sequence[int]) -> "TrainingBatch":
        """With each line stretched to its least width."""
        widths = torch.maximum(self.widths, torch.tensor(min_widths_px))
        if torch.equal(widths, self.widths):
            return self
        images = nn.functional.pad(self.images, (0, max(0, int(widths.max()) - self.images.shape[3]))).clone()
        for image, before, after in zip(images, self.widths.tolist(), widths.tolist(), strict=True):
            if after > before:  # each row is a channel of a one-dimensional signal
                image[..., :after] = nn.functional.interpolate(image[..., :before], after, mode="linear")
        return replace(self, images=images, widths=widths)

    def pin_memory(self) -> "TrainingBatch":
        return replace(self, images=self.images.pin_memory())

    def to(self, device: torch.device, non_blocking: bool = True) -> "TrainingBatch":
        return replace(self, images=self.images.to(device, non_blocking=non_blocking))


class ReadingBatch:
    """Lines to be read, unpadded and on the CPU. Not a dataclass, which Lightning would search for tensors."""

    def __init__(self, samples: list[Sample], lines: list[Prepared | Problem]) -> None:
        self.samples, self.lines, self.ids = samples, lines, [sample.id for sample in samples]


class TrainingSet(Dataset[TrainingBatch]):
    """A batch depends on the seed, the epoch and its lines alone, and not on the process that makes it."""

    def __init__(
        self, lines: Lines, augment: Augmenter, seed: int, batch_pixels: int, widths: BatchWidths | None = None
    ) -> None:
        self.lines, self.seed, self.batch_pixels, self._widths = lines, seed, batch_pixels, widths
        self.preprocessing, self.text, self.has_sources = lines.preprocessing, lines.text, lines.has_sources
        self._augment = augment

    def __len__(self) -> int:
        return len(self.lines.trainable)

    def __getitem__(self, key: tuple[int, list[int]]) -> TrainingBatch:
        (epoch, positions), lines = key, self.lines
        # The third word, since a batch of one would otherwise share a seed with its line, which takes the first two.
        shared = int(np.random.SeedSequence([self.seed, epoch, *positions]).generate_state(3)[2])
        images = []
        for place, at in enumerate(positions):
            turn = (shared, place) if lines.repeats_lines or self._widths else ()  # a line may come twice in an epoch
            images.append(self._augment(lines.cache[at].pixels, self.seed, epoch, at, *turn, batch_seed=shared))
        ids, texts = [lines.samples[at].id for at in positions], [lines.texts[at] for at in positions]
        widest_px = max(image.shape[1] for image in images)
        padded = pad_lines(images, multiple_px=self._widths.fitting(widest_px) if self._widths else WIDTH_MULTIPLE_PX)
        return TrainingBatch(ids, texts, torch.from_numpy(padded.images), torch.from_numpy(padded.widths))


class ReadingSet(Dataset[ReadingBatch]):
    """Lines come from `cached` where they are read again and again, and else from their sources."""

    def __init__(self, samples: list[Sample], data: "LineDataModule", cached: Lines | None = None) -> None:
        self.preprocessing, self.text, self.has_sources = data.preprocessing, data.text, bool(data.corpus.parts)
        self._samples, self._cached = samples, cached

    def __getitem__(self, positions: list[int]) -> ReadingBatch:
        samples = [self._samples[at] for at in positions]
        lines = map(self._cached.prepared, positions) if self._cached else load_lines(samples, self.preprocessing)
        return ReadingBatch(samples, list(lines))


def _shuffled(lines: Lines, settings: BatchConfig, seed: int, epoch: int) -> Batches:
    drawn, rng = lines.of_epoch(seed, epoch), np.random.default_rng([seed, epoch])
    max_columns = settings.max_pixels // lines.preprocessing.height_px
    if size := _scaled_size(lines, settings):
        batches = full_batches(lines.cache.widths[drawn], size, rng)
    else:
        grouped = shuffled_batches if settings.by_width else random_batches
        batches = grouped(lines.cache.widths[drawn], settings.size, max_columns, rng)
    return [[drawn[index] for index in batch] for batch in batches]


def _scaled_size(lines: Lines, settings: BatchConfig) -> int | None:
    """The lines in each batch, where the scale is above 1."""
    if (scale := settings.scale or 1) == 1:
        return None
    widths, columns = lines.cache.widths[lines.trainable], scale * settings.max_pixels / lines.preprocessing.height_px
    # All batches have as many lines, so that of the widest ones decides what memory is needed.
    size = scale * settings.size if settings.size else columns / max(widths.mean(), widths.max() / _MOST_OVERSIZE)
    count = math.ceil(len(widths) / max(1, int(size)))
    return math.ceil(len(widths) / count)  # which leaves the fewest places to fill


class LineDataModule(LightningDataModule):
    """Serves the lines of `data`: a path in any layout that crnn reads, (image, text) pairs, or pairs by split.

    Lines are prepared and augmented as the `fast` recipe does, unless `preprocessing` and `augmentation` say otherwise.
    The latter is a name or any albumentations transform. `data_options` are `--data.*` keys, such as `level`.
    Without a `seed`, it follows Lightning's `seed_everything`.
    """

    _data_argument = "data"
    _batch = BatchConfig()  # for a subclass that sets batch_size before it calls __init__

    def __init__(
        self,
        data: str | os.PathLike[str] | Pairs | Mapping[str, Pairs] | Corpus,
        *,
        height_px: int | None = None,
        width_scale: float | None = None,
        preprocessing: Preprocessing | dict[str, Any] = FAST_PREPROCESSING,
        text: TextNormalisation | dict[str, Any] | None = None,
        augmentation: "str | BasicTransform | BaseCompose | Augmenter | None" = "drift",
        batch_size: int | None = None,
        max_pixels: int | None = None,
        by_width: bool = True,
        workers: int | None = None,
        seed: int | None = None,
        batch_scale: int = 1,
        **data_options: Any,
    ) -> None:
        super().__init__()
        # A checkpoint holds these two as dicts.
        preprocessing = build(Preprocessing, preprocessing, "preprocessing")
        text = build(TextNormalisation, text or {}, "text")
        seed = int(os.environ.get("PL_GLOBAL_SEED", 0) if seed is None else seed)  # seed_everything sets it
        data_options = primitives(data_options)
        height_px = preprocessing.height_px if height_px is None else height_px
        width_scale = preprocessing.width_scale if width_scale is None else width_scale
        self.preprocessing = replace(preprocessing, height_px=height_px, width_scale=width_scale)
        self.text, self.seed = text, seed
        max_pixels = usual_pixels(height_px, width_scale) if max_pixels is None else max_pixels
        self._batch = BatchConfig(batch_size, max_pixels, workers, by_width, batch_scale)
        name = augmentation if isinstance(augmentation, str | None) else type(augmentation).__name__
        settings: dict[str, Any] = {self._data_argument: data} if isinstance(data, str | os.PathLike) else {}
        settings |= {"height_px": height_px, "preprocessing": self.preprocessing, "text": text, "augmentation": name}
        settings |= {"batch_size": batch_size} if batch_size else {}  # Lightning's Tuner cannot start from None
        settings |= {"max_pixels": max_pixels, "by_width": by_width, "workers": workers}
        self.save_hyperparameters(primitives(settings | {"seed": seed, "batch_scale": batch_scale} | data_options))
        root = {"root": os.fspath(data)} if isinstance(data, str | os.PathLike) else {}
        sources = build(tuple[Source, ...], data_options.pop("sources", ()), "sources")
        self._options = DataOptions(**data_options, **root, sources=sources)  # type: ignore[arg-type]
        if self._options.unlabelled is not None and not isinstance(data, Corpus):
            raise InputError(
                "A datamodule cannot learn from unlabelled lines by itself. Give data.unlabelled to train()."
            )
        if not isinstance(augmentation, Augmenter):
            kind, words = "none" if augmentation is None else augmentation, self._options.level == "words"
            augmentation = Augmenter(kind, height_px, words, width_scale)
        self._augment = augmentation
        self._untranscribed: list[Sample] = []
        if sources and isinstance(data, str | os.PathLike):
            data = read_for_training(self._options)
        elif not isinstance(data, Corpus):
            if sources:
                raise InputError("With sources, the data is the folder that their roots start at, such as '.'.")
            read = read_corpus(self._options) if isinstance(data, str | os.PathLike) else corpus_of_pairs(data)
            self._untranscribed = [sample for sample in read.samples if sample.text is None]
            data = for_training(read, self._options)
        self.corpus = data
        self._train_loader: DataLoader | None = None
        self._resumed_epoch = 0

    @cached_property
    def lines(self) -> Lines:
        """The training and validation lines, which are prepared on first use."""
        return Lines(self.corpus, self._options, self.preprocessing, self.text)

    @cached_property
    def batches(self) -> EpochBatches:
        return EpochBatches(partial(_shuffled, self.lines, self._batch, self.seed), self.lines.cache.widths)

    @property
    def alphabet(self) -> str:
        """The characters of the usable training lines."""
        return self.lines.alphabet.characters

    @property
    def batch_size(self) -> int:
        """As given, or about what the budget of pixels comes to. Lightning's Tuner sets it."""
        return self._batch.size or max(1, len(self.lines.of_epoch(self.seed, 0)) // self.batches.count_in(0, 1))

    @batch_size.setter
    def batch_size(self, size: int | None) -> None:
        self.rebatch(replace(self._batch, size=size, scale=1))
        self.hparams.update(batch_size=size, batch_scale=1)

    def rebatch(self, settings: BatchConfig) -> None:
        self._batch, self._train_loader = settings, None
        self.__dict__.pop("batches", None)

    @property
    def hparams_initial(self) -> Any:
        """For the loggers. Lightning refuses a name that the module gives another value, such as its own `seed`."""
        taken = self.trainer.lightning_module.hparams if self.trainer else ()
        return {key: value for key, value in self.hparams.items() if key not in taken}

    def state_dict(self) -> dict[str, Any]:
        """Workers start on a resumed run's first epoch before Lightning has worked out which it is."""
        if self.trainer is None or self._train_loader is None:
            return {}
        return {"next_epoch": self.batches.epoch + self.trainer.is_last_batch}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        if self.trainer and self.trainer.state.fn == "fit":
            self._resumed_epoch = state_dict["next_epoch"]

    def train_dataloader(self) -> DataLoader:
        self.batches.begin(self._resumed_epoch or (self.trainer.current_epoch if self.trainer else 0))
        self._resumed_epoch = 0
        # Always the same loader, so that its workers outlive an epoch also where loaders are reloaded.
        if self._train_loader is None:
            lines, scaled = self.lines, _scaled_size(self.lines, self._batch)
            widths, size = lines.cache.widths[lines.trainable], scaled or self._batch.size
            mean_pixels = widths.mean() * self.preprocessing.height_px
            pixels = int(min(size, len(widths)) * mean_pixels) if size else self._batch.max_pixels
            padded = BatchWidths.for_lines(widths, scaled, WIDTH_MULTIPLE_PX) if scaled else None
            dataset = TrainingSet(lines, self._augment, self.seed, pixels, padded)
            self._train_loader = training_loader(dataset, self.batches, self._batch.workers, self.trainer)
        return self._train_loader

    def val_dataloader(self) -> DataLoader:
        lines = self.lines
        widths = lines.cache.widths[lines.valid]
        max_columns = min(_VALIDATION_PIXELS // self.preprocessing.height_px, widths.sum() // rank_and_count()[1])
        batches = [[lines.valid[index] for index in batch] for batch in sorted_batches(widths, max_columns)]
        return loader_of(ReadingSet(lines.samples, self, lines), RankBatches(batches))

    def test_dataloader(self) -> DataLoader:
        return self._in_order(self.corpus.split("test"), "test split")

    def predict_dataloader(self) -> DataLoader:
        """The test split, and then the images that have no text."""
        return self._in_order(self.corpus.split("test") + self._untranscribed, "test split and no image without a text")

    def _in_order(self, samples: list[Sample], wanted: str) -> DataLoader:
        if not samples:
            raise InputError(f"{self._options.root or 'The data'} has no {wanted}.")
        size, positions = min(CHUNK_LINES, math.ceil(len(samples) / rank_and_count()[1])), list(range(len(samples)))
        batches = [positions[start : start + size] for start in range(0, len(samples), size)]
        return loader_of(ReadingSet(samples, self), RankBatches(batches))


class _PublicDataModule(LineDataModule):
    _corpus_name: str
    _data_argument = "root"

    def __init__(self, root: str | os.PathLike[str], **settings: Any) -> None:
        """The settings are `LineDataModule`'s."""
        if not Path(root).expanduser().exists():
            raise missing_data(Path(root), self._corpus_name)
        super().__init__(root, **settings)


class IAMDataModule(_PublicDataModule):
    """IAM. `splits` is a folder of split lists, and `level` is lines or words."""

    _corpus_name = "iam"


class RIMESDataModule(_PublicDataModule):
    """RIMES 2011. `level` is lines or words."""

    _corpus_name = "rimes"


class WashingtonDataModule(_PublicDataModule):
    """The Washington database. `fold` is cv1 to cv4, and `level` is lines or words."""

    _corpus_name = "washingtondb-v1.0"
