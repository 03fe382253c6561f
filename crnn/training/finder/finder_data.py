"""The Lightning datamodule of a line finder."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import methodcaller
from pathlib import Path

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from crnn.batching.buckets import Batches
from crnn.batching.cache import source_digest
from crnn.batching.mixing import source_shares
from crnn.corpora.detection import report_problems
from crnn.corpora.sample import Corpus, Problem, Sample
from crnn.corpora.splits.provenance import label_digest
from crnn.errors import InputError
from crnn.formats.cache_folders import cache_folder, tidy
from crnn.layout.targets import target_maps
from crnn.progress import track
from crnn.training.finder import page_cache
from crnn.training.finder.page_crops import random_crop
from crnn.training.loop.samplers import EpochBatches, RankBatches, loader_of, training_loader
from crnn.training.settings.config import TrainConfig

logger = logging.getLogger(__name__)

CROP_SIDE_PX = 384
_CROPS_IN_BATCH = 4
_CROPS_OF_PAGE = 4  # in an epoch
_FEWEST_BATCHES = 50  # in an epoch, so that a few pages are not validated all the time


@dataclass
class CropBatch:
    ids: list[str]
    images: Tensor  # [B, 1, H, W]
    targets: Tensor  # [B, 5, H / 2, W / 2]

    def pin_memory(self) -> "CropBatch":
        return replace(self, images=self.images.pin_memory(), targets=self.targets.pin_memory())


class PageBatch:
    """Not a dataclass, which Lightning would search for tensors."""

    def __init__(self, pages: list[Sample]) -> None:
        self.pages = pages


class _Crops(Dataset[CropBatch]):
    """A batch depends on the seed, the epoch and its place in that alone."""

    def __init__(self, files: dict[str, Path], shares: np.ndarray, seed: int, line_height_px: float) -> None:
        self._ids, self._files = list(files), list(files.values())
        self._shares, self._seed, self._line_height_px = shares, seed, line_height_px

    def __getitem__(self, key: tuple[int, list[int]]) -> CropBatch:
        epoch, turns = key
        rng = np.random.default_rng([self._seed, epoch, *turns])
        drawn = rng.choice(len(self._files), len(turns), p=self._shares)
        pages = [page_cache.load_page(self._files[at]) for at in drawn]
        images, targets = [], []
        for at, page in enumerate(pages):
            image, extents = random_crop(page, pages[at - 1], CROP_SIDE_PX, self._line_height_px, rng)
            images.append(image[None])
            targets.append(target_maps(extents, (CROP_SIDE_PX, CROP_SIDE_PX), self._line_height_px))
        ids = [self._ids[at] for at in drawn]
        return CropBatch(ids, torch.from_numpy(np.stack(images)), torch.from_numpy(np.stack(targets)))


class _Pages(Dataset[PageBatch]):
    def __init__(self, pages: list[Sample]) -> None:
        self._pages = pages

    def __getitem__(self, positions: list[int]) -> PageBatch:
        return PageBatch([self._pages[at] for at in positions])


class FinderData(LightningDataModule):
    """Trains on random crops, and validates on whole pages."""

    def __init__(self, corpus: Corpus, config: TrainConfig) -> None:
        super().__init__()
        self.corpus, self._config = corpus, config
        self.skipped: list[Problem] = []
        self._loader: DataLoader | None = None

    @cached_property
    def files(self) -> dict[str, Path]:
        """Of the usable training pages, by id."""
        folder, files = cache_folder("pages"), {}
        tidy(folder, page_cache.SUFFIX)
        for page in track(self.corpus.split("train"), "Preparing pages"):
            try:
                files[page.id] = page_cache.cached(page, folder)
            except InputError as error:
                self.skipped.append(Problem(page.id, str(error)))
        report_problems(self.skipped)
        if not files:
            raise InputError(f"{self._config.data.root} has no usable training page. `crnn inspect` says why.")
        return files

    @cached_property
    def train(self) -> list[Sample]:
        return [page for page in self.corpus.split("train") if page.id in self.files]

    @cached_property
    def valid(self) -> list[Sample]:
        if not self.corpus.split("valid"):
            logger.warning("There are too few pages to hold any out: validating on the training pages.")
        return self.corpus.split("valid") or self.train

    @cached_property
    def batches(self) -> EpochBatches:
        size = self._config.batch.size or _CROPS_IN_BATCH
        count = max(_CROPS_OF_PAGE * len(self.train) // size, _FEWEST_BATCHES)
        turns: Batches = np.arange(count * size).reshape(count, size).tolist()
        return EpochBatches(partial(_always, turns), np.ones(count * size))

    def fingerprint(self) -> dict[str, list]:
        pages = (page for page in self.corpus.samples if page.split != "test")
        return {
            page.id: [page.split, label_digest(page), source_digest(page, methodcaller("digest"))] for page in pages
        }

    def train_dataloader(self) -> DataLoader:
        self.batches.begin(self.trainer.current_epoch if self.trainer else 0)  # its length is asked for next
        if self._loader is None:
            equal = np.full(len(self.train), 1 / len(self.train))
            shares = source_shares(self.corpus, self.train) if self.corpus.parts else equal
            crops = _Crops(self.files, shares, self._config.seed, self._config.finder.line_height_px)
            self._loader = training_loader(crops, self.batches, self._config.batch.workers, self.trainer)
        return self._loader

    def val_dataloader(self) -> DataLoader:
        return loader_of(_Pages(self.valid), RankBatches([[at] for at in range(len(self.valid))]))


def _always(batches: Batches, _epoch: int) -> Batches:
    return batches
