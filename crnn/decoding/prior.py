"""What a search knows about texts before it sees the image: a language model, a bonus per character, a lexicon."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

from crnn.decoding.lexicon import Lexicon
from crnn.decoding.ngram import END, ROOT

State = Any  # the language model's; with a lexicon, paired with the lexicon's


@dataclass(frozen=True)
class Hypothesis:
    labels: tuple[int, ...]
    score: float  # the CTC log-likelihood plus the prior's score


class LanguageModel(Protocol):
    """Over an alphabet's labels."""

    @property
    def start(self) -> State: ...

    def step(self, state: State, label: int) -> tuple[float, State]:
        """The log-probability of `label`, or of END, and the state after it."""


class Mixture:
    """The mean of two models' probabilities."""

    def __init__(self, first: LanguageModel, second: LanguageModel) -> None:
        self._first, self._second, self.start = first, second, (first.start, second.start)

    def step(self, state: State, label: int) -> tuple[float, State]:
        (one, first), (other, second) = self._first.step(state[0], label), self._second.step(state[1], label)
        return max(one, other) + math.log((1 + math.exp(-abs(one - other))) / 2), (first, second)


class Prior:
    """Scores are logarithms, and -inf forbids a text. Without arguments, every text scores 0."""

    def __init__(
        self,
        lm: LanguageModel | None = None,
        lm_weight: float = 1.0,
        insertion_bonus: float = 0.0,
        lexicon: Lexicon | None = None,
        cached_steps: int = 2**17,
    ) -> None:
        self._lm = lm if lm_weight else None
        self.has_language_model = self._lm is not None
        self._lm_weight = lm_weight
        self._lexicon = lexicon
        self.insertion_bonus = insertion_bonus  # also the most that one step can gain
        lm_start = self._lm.start if self._lm else ROOT
        # A plain number is much quicker to look up than a pair, and look-ups are most of a search's time.
        self.start: State = (lm_start, Lexicon.start) if lexicon else lm_start
        self.step = lru_cache(cached_steps)(self._lexicon_step if lexicon else self._lm_step)

    def _lm_step(self, state: State, label: int) -> tuple[float, State]:
        if self._lm is None:
            return self.insertion_bonus, state
        log_prob, following = self._lm.step(state, label)
        return self.insertion_bonus + self._lm_weight * log_prob, following

    def _lexicon_step(self, state: State, label: int) -> tuple[float, State]:
        lm_state, lexicon_state = state
        following = self._lexicon and self._lexicon.step(lexicon_state, label)
        if following is None:
            return -math.inf, state
        score, lm_state = self._lm_step(lm_state, label)
        return score, (lm_state, following)

    def end(self, state: State) -> float:
        """The score for ending the line here."""
        if self._lexicon:
            state, lexicon_state = state
            if not self._lexicon.accepts(lexicon_state):
                return -math.inf
        return self._lm_weight * self._lm.step(state, END)[0] if self._lm else 0.0

    def score(self, labels: Sequence[int]) -> float:
        total, state = 0.0, self.start
        for label in labels:
            score, state = self.step(state, label)
            total += score
        return total + self.end(state)
