"""The HMM recogniser for any sequences of feature vectors."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np
import torch

from crnn.baselines.contract import FittingStep
from crnn.baselines.hmm.reader import Features, Learned, Reader
from crnn.baselines.hmm.settings import HmmSettings
from crnn.baselines.hmm.system import System
from crnn.baselines.hmm.training.adaptation import Trained
from crnn.baselines.hmm.training.fitting import Fitting, Transcribed
from crnn.decoding.ngram import NgramModel
from crnn.decoding.readings import Reading, ReadingOptions
from crnn.errors import InputError
from crnn.formats.records import build, plain
from crnn.text.alphabet import Alphabet

DAMAGED = "The model's HMM is damaged or does not fit its settings. Train it again."
_NGRAMS = "ngrams."


class SequenceHmm:
    """Learns to read [T, D] arrays or tensors, in which the zero vector means a blank frame."""

    def __init__(self, settings: HmmSettings | None = None, device: torch.device | str = "cpu") -> None:
        self._settings, self._device = settings or HmmSettings(), torch.device(device)
        self._reader: Reader | None = None

    def fit(
        self,
        sequences: Sequence[Features],
        texts: Sequence[str],
        valid_sequences: Sequence[Features] = (),
        valid_texts: Sequence[str] = (),
        seed: int = 0,
    ) -> list[FittingStep]:
        """Returns the log. Sequences that were skipped are named by their position."""
        train, valid = (
            Transcribed([str(index) for index in range(len(labels))], features, labels)
            for features, labels in ((sequences, texts), (valid_sequences, valid_texts))
        )
        return list(self.steps(train, valid, seed))

    def read(
        self, sequences: Sequence[Features], lexicon: Sequence[str] | None = None, nbest: int = 1
    ) -> list[Reading]:
        """The spans of the readings count frames."""
        if isinstance(lexicon, str):
            raise InputError("Give the lexicon as a list of words, not as one string.")
        _check(sequences, self.reader.system.feature_count)
        return self.reader.read(sequences, ReadingOptions(nbest, None if lexicon is None else tuple(lexicon)))

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """All that was learned, as JSON values and arrays."""
        reader = self.reader
        ngrams = reader.ngrams.to_tensors() if reader.ngrams else {}
        return plain(reader.learned), reader.system.to_tensors() | {
            _NGRAMS + name: each for name, each in ngrams.items()
        }

    def load_state(self, values: dict[str, Any], tensors: dict[str, np.ndarray]) -> None:
        try:
            learned = build(Learned, values, "")
            alphabet = Alphabet(learned.alphabet)
            system = System.from_tensors(tensors, alphabet.class_count + 1, self._device)
            stored = {name.removeprefix(_NGRAMS): each for name, each in tensors.items() if name.startswith(_NGRAMS)}
            ngrams = NgramModel.from_tensors(stored, alphabet) if learned.lexicon is None else None
        except (KeyError, ValueError):
            raise InputError(DAMAGED) from None
        self._reader = Reader(system, learned, ngrams, self._settings.decoding)

    @property
    def reader(self) -> Reader:
        if self._reader is None:
            raise InputError("This HMM has not been trained. Call fit or load_state first.")
        return self._reader

    def steps(self, train: Transcribed, valid: Transcribed, seed: int) -> Generator[FittingStep, None, Trained]:
        """`fit`, step by step."""
        for part in (train, valid):
            if len(part.sequences) != len(part.texts):
                raise InputError(f"There are {len(part.sequences)} sequences but {len(part.texts)} texts.")
        if not len(train.texts) or not all(train.texts):
            raise InputError("Training needs at least one sequence, and a text that is not empty for each.")
        _check([*train.sequences, *valid.sequences], train.sequences[0].shape[-1])
        fitting = Fitting(train, valid, self._settings, self._device, seed)
        trained = yield from fitting.run()
        self._reader = fitting.reader
        return trained


def _check(sequences: Sequence[Features], size: int) -> None:
    for index, sequence in enumerate(sequences):
        if sequence.ndim != 2 or sequence.shape[1] != size:
            raise InputError(f"Sequence {index} has the shape {list(sequence.shape)}, not [frames, {size}].")
        if not torch.as_tensor(sequence).isfinite().all():
            raise InputError(f"Sequence {index} holds a value that is not finite.")
