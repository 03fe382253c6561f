"""The training and validation lines of a corpus: which are usable, and how they become batches."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
import torch
from torch import Tensor

from crnn.augmentation.pipelines import Augmenter
from crnn.batching.cache import LineCache
from crnn.batching.padding import pad_lines
from crnn.corpora.provenance import label_digest
from crnn.corpora.sample import Corpus, Problem
from crnn.decoding.best_path import frames_needed
from crnn.recognition.networks import WIDTH_MULTIPLE_PX
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.training.config import TrainConfig
from crnn.training.corpus import empty_training_split

logger = logging.getLogger(__name__)

_MAX_STRETCH = 4  # a line that needs more than this most likely has another line's text


@dataclass
class TrainingBatch:
    ids: list[str]
    images: Tensor  # [B, 1, H, W]
    widths: Tensor  # [B]
    labels: Tensor  # [sum of the label lengths]
    label_lengths: Tensor  # [B]
    stretched: int  # lines that had become too narrow for their text


class Lines:
    """Lines are addressed by their position in `samples`."""

    def __init__(self, corpus: Corpus, config: TrainConfig, known: Alphabet) -> None:
        """`known` is the alphabet so far, which the training text extends."""
        self.samples = [line for line in corpus.samples if line.split in ("train", "valid") and line.text is not None]
        self.texts = [config.text.apply(sample.text or "") for sample in self.samples]
        self.cache = LineCache(self.samples, config.preprocessing)
        self.skipped: list[Problem] = []
        self.stretched: list[Problem] = []
        self._config = config
        self._augment = Augmenter(
            config.augmentation.kind, config.preprocessing.height_px, config.data.level == "words"
        )
        self._visual = [to_visual(text) for text in self.texts]

        self.train = [at for at, sample in enumerate(self.samples) if sample.split == "train" and self._is_usable(at)]
        if not self.train:
            raise empty_training_split(corpus, config, self.skipped)
        self.alphabet = known.extended(self._visual[position] for position in self.train)
        self.valid = [position for position, sample in enumerate(self.samples) if sample.split == "valid"]
        if not self.valid:
            logger.warning("There are too few lines to hold any out: validating on the training lines.")
            self.valid = self.train

    def _min_width_px(self, position: int) -> int:
        # Batch norm needs two values for each channel, also from a single short line.
        return self._config.model.architecture.min_width_px(max(frames_needed(self._visual[position]), 2))

    def _is_usable(self, position: int) -> bool:
        line_id, width = self.samples[position].id, self.cache.widths[position]
        needed = self._min_width_px(position)
        if position in self.cache.failures:
            reason = self.cache.failures[position]
        elif not self.texts[position]:
            reason = "its transcription is empty"
        elif position in self.cache.blank:
            reason = "its image is blank"
        elif needed > max(_MAX_STRETCH * width, self._config.preprocessing.height_px):
            reason = "its image is far too narrow for its transcription"
        else:
            if needed > width:
                self.stretched.append(Problem(line_id, "too narrow for its text, so it is stretched", failed=False))
            return True
        self.skipped.append(Problem(line_id, reason))
        return False

    def training_batch(self, positions: Sequence[int], epoch: int) -> TrainingBatch:
        images, stretched = [], 0
        # The third word, since a batch of one would otherwise share a seed with its line, which takes the first two.
        batch_seed = int(np.random.SeedSequence([self._config.seed, epoch, *positions]).generate_state(3)[2])
        for position in positions:
            seeds = (self._config.seed, epoch, position)
            pixels = self._augment(self.cache[position].pixels, *seeds, batch_seed=batch_seed)
            needed = self._min_width_px(position)
            if pixels.shape[1] < needed:
                pixels = cv2.resize(pixels, (needed, pixels.shape[0]))
                stretched += 1
            images.append(pixels)
        padded = pad_lines(images, multiple_px=WIDTH_MULTIPLE_PX)
        labels = [self.alphabet.encode(self._visual[position]) for position in positions]
        return TrainingBatch(
            [self.samples[position].id for position in positions],
            torch.from_numpy(padded.images),
            torch.from_numpy(padded.widths),
            torch.from_numpy(np.concatenate(labels)),
            torch.from_numpy(np.array([len(line) for line in labels])),
            stretched,
        )

    def training_digests(self) -> list[int]:
        labels = [label_digest(self.samples[position]) for position in self.train]
        return labels + self.cache.digests[self.train].tolist()

    def fingerprint(self) -> dict[str, list]:
        """Each id's split, text and image, to tell on resuming whether they are still the same."""
        digests = self.cache.source_digests
        return {
            line.id: [line.split, label_digest(line), image] for line, image in zip(self.samples, digests, strict=True)
        }
