"""The decoders behind one interface, and the settings that choose among them."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crnn.decoding.alignment import Trellis
from crnn.decoding.beam import LEAST_PROB, beam_search
from crnn.decoding.best_path import best_path
from crnn.decoding.lexicon import Lexicon
from crnn.decoding.prefix_search import prefix_search, sections
from crnn.decoding.prior import Hypothesis, LanguageModel, Prior
from crnn.decoding.readings import ReadingOptions
from crnn.errors import InputError
from crnn.text.alphabet import Alphabet

logger = logging.getLogger(__name__)

_POOLED_PER_COPY = 4
_MAX_ENTRY_EXPANSIONS = 20_000


@dataclass(frozen=True)
class DecoderSettings:
    """A model's own are stored in its header."""

    name: str = "best_path"
    beam_width: int = 16
    lm_weight: float = 0.0
    insertion_bonus: float = 0.0

    def __post_init__(self) -> None:
        ReadingOptions(
            decoder=self.name,
            beam_width=self.beam_width,
            lm_weight=self.lm_weight,
            insertion_bonus=self.insertion_bonus,
        )

    def overridden(self, options: ReadingOptions) -> "DecoderSettings":
        """An option that only beam search has selects it, unless another decoder is named."""
        numbers = {key: getattr(options, key) for key in ("beam_width", "lm_weight", "insertion_bonus")}
        for_beam = [
            key
            for key, value in {**numbers, "lexicon": options.lexicon, "language": options.language}.items()
            if value is not None
        ]
        for_beam += ["nbest"] if options.nbest > 1 else []
        name = options.decoder or ("beam" if for_beam else self.name)
        if name != "beam":
            if for_beam:
                raise InputError(f"--{for_beam[0]} needs beam search. Leave out --decoder {name}.")
            return DecoderSettings(name)
        weight = self.lm_weight if options.lm_weight is None else options.lm_weight
        # The bonus offsets what the language model charges for a character, so it follows the weight.
        bonus = self.insertion_bonus * (weight / self.lm_weight if self.lm_weight else 1)
        return DecoderSettings(
            name,
            # Some of the beam's texts differ in spaces only, and are merged.
            int(max(options.beam_width or self.beam_width, min(2 * options.nbest, 10_000) if options.nbest > 1 else 1)),
            float(weight),
            float(np.clip(bonus, -50, 50) if options.insertion_bonus is None else options.insertion_bonus),
        )


# Chosen on the validation lines of modern hands, with the bundled recogniser.
WITH_LANGUAGE = DecoderSettings("beam", lm_weight=0.5, insertion_bonus=1.1)
LEAST_PROB_WITH_LANGUAGE = 2e-3  # a language overrules more of a network that does not know the hand


class Decoder:
    """Turns [T, C] log-probabilities into the best texts."""

    def __init__(
        self,
        alphabet: Alphabet,
        settings: DecoderSettings,
        lm: LanguageModel | None = None,
        lexicon: Lexicon | None = None,
        least_prob: float = LEAST_PROB,
    ) -> None:
        self.settings, self._least_prob = settings, least_prob
        self._alphabet = alphabet
        self._has_lexicon = lexicon is not None
        self._chooses_entry = lexicon is not None and lexicon.single_entry
        # The exact search for an entry has no bound under a bonus.
        bonus = 0.0 if self._chooses_entry else settings.insertion_bonus
        self._prior = Prior(lm, settings.lm_weight, bonus, lexicon)
        self.insertion_bonus = bonus
        self._warned = False

    def decode(self, log_probs: np.ndarray, nbest: int = 1) -> list[Hypothesis]:
        """Up to `nbest`, best first; none only if no entry of a lexicon fits into the frames.

        Best path and prefix search give one text, whose score is that of its best path and of its sections.
        """
        if self._chooses_entry:
            return self._best_entries(log_probs, nbest)
        if self.settings.name == "beam":
            prune = nbest == 1 and not self._has_lexicon
            return self._merged(beam_search(log_probs, self.settings.beam_width, self._prior, prune, self._least_prob))[
                :nbest
            ]
        if self.settings.name == "prefix_search":
            parts = [self._best_of_section(section) for section in sections(log_probs)]
            labels = tuple(label for part in parts for label in part.labels)
            return [Hypothesis(labels, sum(part.score for part in parts))]
        labels = tuple(emission.label for emission in best_path(log_probs))
        return [Hypothesis(labels, float(log_probs.max(axis=1).sum()))]

    def decode_copies(self, copies: Sequence[np.ndarray], nbest: int = 1) -> list[Hypothesis]:
        """Ranks the texts found in any copy of a line by their mean log-likelihood in all. The first is undistorted.

        Distortion shifts the frames, so they cannot be averaged.
        """
        if len(copies) == 1:
            return self.decode(copies[0], nbest)
        found = [self.decode(log_probs, max(nbest, _POOLED_PER_COPY)) for log_probs in copies]
        trellises = [Trellis(log_probs) for log_probs in copies]
        pool = []
        for labels in dict.fromkeys(hypothesis.labels for hypotheses in found for hypothesis in hypotheses):
            likelihood = float(np.mean([trellis.log_likelihood(labels) for trellis in trellises]))
            if likelihood > -np.inf:
                pool.append(Hypothesis(labels, likelihood + self._prior.score(labels)))
        return (self._merged(sorted(pool, key=lambda hypothesis: -hypothesis.score)) or found[0])[:nbest]

    def _merged(self, ranked: list[Hypothesis]) -> list[Hypothesis]:
        """Texts that differ only in outer or doubled spaces are one text to the user, and add up."""
        alike = defaultdict(list)
        for hypothesis in ranked:
            alike[tuple(self._alphabet.decode(hypothesis.labels).split())].append(hypothesis)
        merged = [
            Hypothesis(group[0].labels, float(np.logaddexp.reduce([each.score for each in group])))
            for group in alike.values()
        ]
        return sorted(merged, key=lambda hypothesis: -hypothesis.score)

    def _best_of_section(self, log_probs: np.ndarray) -> Hypothesis:
        found, proved = prefix_search(log_probs, self._prior)
        return (found if proved else self._with_beam(found, log_probs, 1))[0]

    def _best_entries(self, log_probs: np.ndarray, nbest: int) -> list[Hypothesis]:
        found, proved = prefix_search(log_probs, self._prior, nbest, _MAX_ENTRY_EXPANSIONS)
        return found if proved else self._with_beam(found, log_probs, nbest)

    def _with_beam(self, found: list[Hypothesis], log_probs: np.ndarray, nbest: int) -> list[Hypothesis]:
        """The best of what an exact search found before it gave up and what beam search finds."""
        if not self._warned:
            logger.warning("Some writing is too uncertain for an exact search. Beam search completes it.")
            self._warned = True
        trellis = Trellis(log_probs)
        candidates = [*found, *beam_search(log_probs, self.settings.beam_width, self._prior)]
        scored = [
            Hypothesis(labels, trellis.log_likelihood(labels) + self._prior.score(labels))
            for labels in dict.fromkeys(candidate.labels for candidate in candidates)
        ]
        possible = [hypothesis for hypothesis in scored if hypothesis.score > -np.inf]
        return sorted(possible, key=lambda hypothesis: -hypothesis.score)[:nbest]
