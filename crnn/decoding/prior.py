"""What a search knows about texts before it sees the image: a language model, a bonus per character, a lexicon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from crnn.decoding.lexicon import Lexicon, LexiconState
from crnn.decoding.ngram import END, ROOT, NgramModel

State = tuple[int, LexiconState]  # of the language model and of the lexicon

_CACHED_STEPS = 2**17


@dataclass(frozen=True)
class Hypothesis:
    labels: tuple[int, ...]
    score: float  # the CTC log-likelihood plus the prior's score


class Prior:
    """Scores are logarithms, and -inf forbids a text. Without arguments, every text scores 0."""

    def __init__(
        self,
        lm: NgramModel | None = None,
        lm_weight: float = 1.0,
        insertion_bonus: float = 0.0,
        lexicon: Lexicon | None = None,
    ) -> None:
        self._lm = lm if lm_weight else None
        self._lm_weight = lm_weight
        self._lexicon = lexicon
        self.insertion_bonus = insertion_bonus  # also the most that one step can gain
        self.start: State = (self._lm.start if self._lm else ROOT, Lexicon.start)
        self.step = lru_cache(_CACHED_STEPS)(self._step)

    def _step(self, state: State, label: int) -> tuple[float, State]:
        lm_state, lexicon_state = state
        score = self.insertion_bonus
        if self._lexicon:
            following = self._lexicon.step(lexicon_state, label)
            if following is None:
                return -math.inf, state
            lexicon_state = following
        if self._lm:
            log_prob, lm_state = self._lm.step(lm_state, label)
            score += self._lm_weight * log_prob
        return score, (lm_state, lexicon_state)

    def end(self, state: State) -> float:
        """The score for ending the line here."""
        lm_state, lexicon_state = state
        if self._lexicon and not self._lexicon.accepts(lexicon_state):
            return -math.inf
        return self._lm_weight * self._lm.step(lm_state, END)[0] if self._lm else 0.0

    def score(self, labels: Sequence[int]) -> float:
        total, state = 0.0, self.start
        for label in labels:
            score, state = self.step(state, label)
            total += score
        return total + self.end(state)
