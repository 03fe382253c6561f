"""A whole training: the start system, the stages of adaptation, the choice of a round, and the decoder's settings."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch

from crnn.baselines.contract import FittingStep
from crnn.baselines.hmm.frames import Chains, Frames, Observations
from crnn.baselines.hmm.reader import Features, Learned, Reader
from crnn.baselines.hmm.search.alignment import log_likelihoods
from crnn.baselines.hmm.search.trellis import fitting
from crnn.baselines.hmm.settings import HmmSettings
from crnn.baselines.hmm.topology.letters import MARGIN, Letters
from crnn.baselines.hmm.training.adaptation import Adaptation, Trained
from crnn.baselines.hmm.training.selection import Round, best_round, cheeseman_stutz_correction
from crnn.decoding.kneser_ney import estimate
from crnn.errors import InputError
from crnn.evaluation.scores import Score
from crnn.text.alphabet import Alphabet

_LINES_SHARE = 0.1  # data is lines if this many of its texts hold a space
_TUNING_STEPS = 6
_WIDTH_ROUNDS = 3  # better models measure the widths better


@dataclass(frozen=True)
class Transcribed:
    ids: Sequence[str]
    sequences: Sequence[Features]
    texts: Sequence[str]


class Fitting:
    """`reader` holds the result once `run` has ended."""

    def __init__(
        self, train: Transcribed, valid: Transcribed, settings: HmmSettings, device: torch.device, seed: int
    ) -> None:
        self._train, self._settings = train, settings
        self._alphabet = alphabet = Alphabet.from_texts(train.texts)
        self.frames = Frames.of(train.sequences, device)
        spellings = [[MARGIN, *alphabet.encode(text)] for text in train.texts]
        self._chains = Chains.of(self.frames.starts, self.frames.lengths, spellings)
        self._adaptation = Adaptation(self.frames, self._chains, alphabet.label_of.get(" ", -1), settings, seed)
        self._has_valid = bool(valid.texts)
        self._held_out = Frames.of(valid.sequences, device) if self._has_valid else self.frames
        self._held_out_texts = valid.texts if self._has_valid else train.texts
        self._rounds: list[Round] = []

    def run(self) -> Generator[FittingStep, None, Trained]:
        topology = self._settings.topology
        lengths = [1] + [topology.states] * self._alphabet.class_count  # the margin, the letters and the joker
        if not fitting(Letters.flat(lengths, torch.zeros(1, 1)), self._chains).any():
            raise InputError(
                f"Every training sample has fewer than {topology.states} frames for each letter. "
                "Raise hmm.features.frames_per_letter or lower hmm.topology.states."
            )
        for step, trained in self._adaptation.first_systems(lengths):
            yield FittingStep(f"{step}: {trained.system.codebook.classes} classes.")
        self.reader = self._first_reader(trained)
        yield self._recorded("start", trained)

        rounds = {"widths": _WIDTH_ROUNDS, "lengths": topology.length_rounds}
        for stage in topology.stages:
            trained = self._best(trained)
            seen = {_shape(trained.system.letters)}
            for _ in range(rounds.get(stage, topology.allograph_rounds)):
                letters = self._adaptation.edited(trained, stage)
                if letters is None or _shape(letters) in seen:
                    yield FittingStep(f"Stage {stage} has nothing more to change.")
                    break
                seen.add(_shape(letters))
                trained = self._adaptation.retrained(letters, trained)
                yield self._recorded(stage, trained)

        trained = self._best(trained)
        yield from self._finish(trained)
        return trained

    def _first_reader(self, trained: Trained) -> Reader:
        texts, decoding = self._train.texts, self._settings.decoding
        reads_lines = sum(" " in text for text in texts) >= _LINES_SHARE * len(texts)
        lexicon, ngrams = None, None
        if decoding.vocabulary == "letters" or (decoding.vocabulary == "auto" and reads_lines):
            ngrams = estimate(texts, self._alphabet, decoding.ngram_order)
        else:
            lexicon = tuple(sorted(set(" ".join(texts).split() if reads_lines else texts)))
        frames_per_letter = float(self.frames.lengths.sum() / sum(map(len, texts)))
        learned = Learned(self._alphabet.characters, reads_lines, frames_per_letter, lexicon)
        return Reader(trained.system, learned, ngrams, decoding)

    def _recorded(self, stage: str, trained: Trained) -> FittingStep:
        system, letters = trained.system, trained.system.letters
        reader = self.reader.with_changes(system, self.reader.learned)
        scalars: dict[str, float] = {}
        parts = []
        splits = [("valid", self._held_out, self._held_out_texts)] if self._has_valid else []
        if self._settings.topology.criterion == "training" or not self._has_valid:
            splits.append(("train", self.frames, self._train.texts))
        for split, frames, texts in splits:
            errors = Score.between(texts, reader.texts(frames, system.codebook.observe(frames)))
            scalars |= {f"{split}/cer": errors.cer, f"{split}/wer": errors.wer}
            parts.append(f"{split} CER {100 * errors.cer:.2f} %, WER {100 * errors.wer:.2f} %")
        error = errors.cer if reader.learned.lexicon is None or reader.learned.reads_lines else errors.wer

        likelihoods = log_likelihoods(letters, self._chains, trained.observations)
        fits = np.isfinite(likelihoods)
        assert trained.counts is not None
        complexity = cheeseman_stutz_correction(trained.counts.emissions, letters.emissions)
        self._rounds.append(Round(f"round {len(self._rounds)} ({stage})", system, likelihoods, complexity, error))
        scalars |= {
            "train/log_likelihood": float(likelihoods[fits].sum() / self._chains.lengths[fits].sum()),
            "train/too_narrow": int((~fits).sum()),
            "model/paths": len(letters.lengths),
            "model/states": len(letters.stay),
            "model/classes": system.codebook.classes,
            "model/parameters": system.parameter_count,
        }
        message = (
            f"Round {len(self._rounds) - 1} ({stage}): {len(letters.lengths)} paths, {len(letters.stay)} states, "
            f"log-likelihood {scalars['train/log_likelihood']:.3f} per frame, {', '.join(parts)}"
        )
        return FittingStep(message + ("." if fits.all() else f"; {(~fits).sum()} too narrow."), scalars)

    def _best_round(self) -> Round:
        return best_round(self._rounds, self._settings.topology.criterion, self._chains.lengths)

    def _best(self, latest: Trained) -> Trained:
        system = self._best_round().system
        return latest if system is latest.system else self._adaptation.resumed(system)

    def _finish(self, trained: Trained) -> Iterator[FittingStep]:
        chosen = self._best_round()
        too_narrow = np.flatnonzero(~np.isfinite(chosen.log_likelihoods)).tolist()
        skipped = {self._train.ids[index]: "it is too narrow for the model of its text" for index in too_narrow}
        yield FittingStep(f"Keeping {chosen.name}.", skipped=skipped)
        self.reader = self.reader.with_changes(self._adaptation.with_joker(trained), self.reader.learned)
        observations = trained.system.codebook.observe(self._held_out)
        # The n-gram model knows the training texts by heart, so these cannot tell how far to trust it.
        if self.reader.ngrams is not None and self._has_valid:
            yield self._tune(observations)
        self.reader = self.reader.calibrated(self._held_out, observations, self._held_out_texts)

    def _tune(self, observations: Observations) -> FittingStep:
        """Walks downhill on a grid of weights and bonuses. A larger weight calls for a larger bonus."""
        first = self.reader

        def reader_at(point: tuple[int, int]) -> Reader:
            weight = first.learned.lm_weight * 2 ** (point[0] / 2)
            bonus = weight * (first.learned.insertion_bonus / first.learned.lm_weight + point[1] / 2)
            return first.with_changes(first.system, replace(first.learned, lm_weight=weight, insertion_bonus=bonus))

        @cache
        def cer(point: tuple[int, int]) -> float:
            texts = reader_at(point).texts(self._held_out, observations)
            return Score.between(self._held_out_texts, texts).cer

        best = (0, 0)
        for _ in range(_TUNING_STEPS):
            x, y = best
            best = min([best, (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)], key=cer)
        self.reader = reader_at(best)
        return FittingStep(
            f"Language model weight {self.reader.learned.lm_weight:.2f} and insertion bonus "
            f"{self.reader.learned.insertion_bonus:.2f}: valid CER {100 * cer(best):.2f} %."
        )


def _shape(letters: Letters) -> tuple[bytes, bytes]:
    return letters.graphemes.tobytes(), letters.lengths.tobytes()
