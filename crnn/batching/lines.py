"""The training and validation lines of a corpus, prepared, and which of them can be trained on."""

import logging
from collections import Counter
from collections.abc import Iterable
from itertools import chain, groupby

from crnn.batching.cache import JoinedCache, LineCache
from crnn.batching.mixing import drawn_lines, source_shares
from crnn.corpora.checking import why_unusable
from crnn.corpora.detection import report_problems
from crnn.corpora.for_training import empty_training_split, report_skipped
from crnn.corpora.label_checks import repeats
from crnn.corpora.published.catalogue import described_split
from crnn.corpora.sample import Corpus, DataOptions, Problem
from crnn.corpora.sources import source_name, why_skipped
from crnn.corpora.splits.provenance import label_digest, with_provenance
from crnn.formats.models.model_file import ModelFile
from crnn.imaging.lines import PreparedLine
from crnn.imaging.preprocessing import Preprocessing
from crnn.text.alphabet import Alphabet
from crnn.text.direction import to_visual
from crnn.text.normalisation import TextNormalisation

logger = logging.getLogger(__name__)


class Lines:
    """Lines are addressed by their position in `samples`."""

    unlabelled: list[int] = []  # noqa: RUF012 (for pickles that lack them)
    repeats_lines = False

    def __init__(
        self, corpus: Corpus, options: DataOptions, preprocessing: Preprocessing, text: TextNormalisation
    ) -> None:
        self._corpus, self._options, self.preprocessing, self.text = corpus, options, preprocessing, text
        if corpus.samples:
            logger.info("%s", described_split(corpus, options, text))
        labelled = [line for line in corpus.samples if line.split in ("train", "valid")]
        self.samples = [*labelled, *corpus.unlabelled]
        self.texts = [text.apply(sample.text or "") for sample in self.samples]
        self.has_sources = bool(corpus.parts)
        self.repeats_lines = bool(corpus.parts or corpus.unlabelled)  # within an epoch
        runs = [list(run) for _, run in groupby(labelled, lambda line: self.has_sources and source_name(line.id))]
        runs += filter(None, [list(corpus.unlabelled)])
        self.cache = JoinedCache(runs, preprocessing) if len(runs) > 1 else LineCache(self.samples, preprocessing)
        self.unlabelled: list[int] = []
        self.train: list[int] = []
        self.skipped: list[Problem] = []
        for at, sample in enumerate(self.samples):
            if sample.split == "train":
                reason = self.cache.failures.get(at) or why_unusable(self.texts[at], self.cache.rooms[at])
                if reason := reason or why_skipped(corpus, sample.id, self.texts[at]):
                    self.skipped.append(Problem(sample.id, reason))
                else:
                    self.train.append(at)
            elif sample.split is None and at in self.cache.failures:
                self.skipped.append(Problem(sample.id, self.cache.failures[at]))
            elif sample.split is None and self.cache.rooms[at]:
                self.unlabelled.append(at)
        if not self.train and (corpus.split("train") or options.unlabelled is None):
            raise empty_training_split(corpus, options, self.skipped)
        report_skipped(self.skipped)
        images = ((at, line) for at, line in enumerate(self.samples) if line.split and self.cache.rooms[at])
        report_problems(repeats((line, line.split or "", self.cache.digests[at]) for at, line in images))
        self.alphabet = Alphabet.from_texts(to_visual(self.texts[at]) for at in self.train)
        self.valid = [at for at, sample in enumerate(self.samples) if sample.split == "valid"]
        if not self.valid and not corpus.unlabelled:
            logger.warning("There are too few lines to hold any out: validating on the training lines.")
            self.valid = self.train
        self._shares = source_shares(corpus, [self.samples[at] for at in self.train]) if corpus.parts else None

    @property
    def trainable(self) -> list[int]:
        return self.train + self.unlabelled

    def of_epoch(self, seed: int, epoch: int) -> list[int]:
        """Each training line once, unless sources are mixed."""
        if self._shares is None:
            return self.train
        return [self.train[index] for index in drawn_lines(self._shares, seed, epoch)]

    def prepared(self, position: int) -> PreparedLine | Problem:
        reason = self.cache.failures.get(position)
        return Problem(self.samples[position].id, reason) if reason else self.cache[position]

    def with_provenance(self, model: ModelFile, seed: int, trained_on_before: Iterable[int]) -> ModelFile:
        labels = (label_digest(self.samples[at]) for at in self.train)
        digests = [*labels, *self.cache.digests[self.trainable].tolist(), *trained_on_before]
        # Unlabelled lines are read in the characters that the model has met.
        met = model.header.provenance.get("character_counts", {}) if self.unlabelled else {}
        texts = chain(Counter(met).elements(), (self.texts[at] for at in self.train))
        return with_provenance(model, self._corpus, self._options, seed, digests, texts)

    def fingerprint(self) -> dict[str, list]:
        """Each id's split, text and image, to tell on resuming whether they are still the same."""
        # Format 1 has another digest for a page's line in third place, so this one comes fourth.
        return {
            line.id: [line.split, label_digest(line), *[None] * bool(line.on_page), image]
            for line, image in zip(self.samples, self.cache.source_digests, strict=True)
        }
