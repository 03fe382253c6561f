"""From transcribed frames to a first system, and from a system to the next."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import torch

from crnn.baselines.hmm.frames import Chains, Frames, Observations
from crnn.baselines.hmm.search.alignment import Segments, align
from crnn.baselines.hmm.search.trellis import fitting
from crnn.baselines.hmm.settings import HmmSettings
from crnn.baselines.hmm.system import System
from crnn.baselines.hmm.topology.allographs import Allographs
from crnn.baselines.hmm.topology.lengths import adapt_lengths, fitted_to_widths
from crnn.baselines.hmm.topology.letters import Letters
from crnn.baselines.hmm.training.baum_welch import Counts, train, with_trained_joker
from crnn.baselines.hmm.training.clustering import StateCodebooks, first_codebook

_FIRST_PASSES = 5  # times the usual number
_SETTLING_ROUNDS = 3  # of the start topology, so that adaptation is not credited with what retraining alone gains


@dataclass(frozen=True, eq=False)
class Trained:
    """A system, and how it sees the training data."""

    system: System
    observations: Observations
    chains: Chains
    space: int  # its grapheme, or -1
    counts: Counts | None = None

    @cached_property
    def segments(self) -> Segments:
        return align(self.system.letters, self.chains, self.observations)

    @cached_property
    def words(self) -> Chains:
        """The lines, cut after each space. A pass then costs in proportion to a line's length, not to its square."""
        return self.chains.cut(self.segments.ends, (self.chains.graphemes == self.space) & (self.segments.paths >= 0))


class Adaptation:
    def __init__(self, frames: Frames, chains: Chains, space: int, settings: HmmSettings, seed: int) -> None:
        self._frames, self._chains, self._space, self._settings = frames, chains, space, settings
        self._generator = torch.Generator().manual_seed(seed % 2**64)
        self._codebooks = StateCodebooks(frames, settings.codebook)

    def first_systems(self, lengths: list[int]) -> Iterator[tuple[str, Trained]]:
        """The steps from a flat start to the settled start topology, each with what it did."""
        training = self._settings.training
        codebook = first_codebook(self._frames, self._settings.codebook, self._generator)
        observations = codebook.observe(self._frames)
        letters = Letters.flat(lengths, self._frames.padded.new_empty(codebook.means.shape[:2]))
        letters, counts = train(letters, self._chains, observations, training, _FIRST_PASSES * training.passes)
        trained = Trained(System(codebook, letters), observations, self._chains, self._space, counts)
        yield "Trained from a flat start, on three codebooks", trained
        for _ in range(_SETTLING_ROUNDS):
            trained = self._with_new_codebook(trained.system.letters, trained.counts or counts, trained.words)
            yield "Derived a codebook from the states", trained
        for paths in range(2, self._settings.topology.paths + 1):
            letters = self._allographs(trained).all_split()
            if len(letters.lengths) == len(trained.system.letters.lengths):
                break
            trained = self.retrained(letters, trained)
            yield f"Split the frequent letters into {paths} paths", trained

    def resumed(self, system: System) -> Trained:
        return Trained(system, system.codebook.observe(self._frames), self._chains, self._space)

    def edited(self, trained: Trained, stage: str) -> Letters | None:
        """The next topology of that stage, or None if no word would fit it."""
        if stage == "widths":
            letters = fitted_to_widths(trained.system.letters, trained.segments, self._settings.topology.max_states)
        elif stage == "lengths":
            letters = adapt_lengths(
                trained.system.letters,
                trained.words,
                trained.segments.paths,
                trained.observations,
                self._settings.training,
                self._settings.topology.max_states,
            )
        else:
            letters = self._allographs(trained).adapted(stage)
        return letters if fitting(letters, self._chains).any() else None

    def retrained(self, letters: Letters, before: Trained) -> Trained:
        """Train edited letters on the old codebook, then derive a new one."""
        training = self._settings.training
        letters, counts = train(letters, before.words, before.observations, training, training.passes)
        return self._with_new_codebook(letters, counts, before.words)

    def with_joker(self, trained: Trained) -> System:
        letters = with_trained_joker(
            trained.system.letters, trained.words, trained.observations, self._settings.training
        )
        return System(trained.system.codebook, letters)

    def _with_new_codebook(self, letters: Letters, counts: Counts, words: Chains) -> Trained:
        codebook, class_of_state = self._codebooks(counts)
        observations = codebook.observe(self._frames)
        letters, training = letters.restarted(class_of_state, codebook.classes), self._settings.training
        letters, counts = train(letters, words, observations, training, training.passes)
        return Trained(System(codebook, letters), observations, self._chains, self._space, counts)

    def _allographs(self, trained: Trained) -> Allographs:
        samples = self._settings.topology.samples_per_allograph
        return Allographs(trained.system.letters, trained.segments, samples, self._generator)
