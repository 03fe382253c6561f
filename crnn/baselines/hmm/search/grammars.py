"""What may follow what in a line: letters under an n-gram model, or words from a lexicon."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.search.graph import DEAD
from crnn.baselines.hmm.topology.letters import MARGIN
from crnn.decoding.ngram import END, NgramModel, token_count


@dataclass(frozen=True, eq=False)
class Grammar:
    """A weighted automaton over the trees of a forest. It starts in its last state, where only the margin can come."""

    scores: Tensor  # [states, trees]
    following: Tensor  # [states, trees] int32
    final: Tensor  # [states]

    def weighted(self, weight: float, bonus: float) -> "Grammar":
        """Scale the log-probabilities, and add `bonus` for each letter or word."""
        return replace(self, scores=weight * self.scores + bonus, final=weight * self.final)


def letter_grammar(model: NgramModel, device: torch.device) -> Grammar:
    """Tree n is the letter with label n."""
    states, labels = len(model.backoffs), model.alphabet.class_count
    contexts, tokens = np.divmod(model.keys, token_count(model.alphabet))
    targets = np.where(np.arange(len(tokens)) < states, np.arange(len(tokens)), model.suffixes)
    scores = np.full((states + 1, labels), DEAD, dtype=np.float32)
    following = np.zeros((states + 1, labels), dtype=np.int32)
    # A context's row is that of its suffix, which is shorter and so already done, but for the n-grams seen after it.
    for first, end in pairwise([0, *(end for end in model.level_ends if end < states), states]):
        if first:
            scores[first:end] = model.backoffs[first:end, None] + scores[model.suffixes[first:end]]
            following[first:end] = following[model.suffixes[first:end]]
        seen = np.flatnonzero((contexts >= first) & (contexts < end) & (tokens < labels))
        scores[contexts[seen], tokens[seen]] = model.log_probs[seen]
        following[contexts[seen], tokens[seen]] = targets[seen]
    final = scores[:, END].copy()
    scores[:, MARGIN] = DEAD
    scores[-1, MARGIN], following[-1, MARGIN] = 0, model.start
    return Grammar(*(torch.as_tensor(array, device=device) for array in (scores, following, final)))


def word_grammar(words: int, separators: int, device: torch.device) -> Grammar:
    """The trees are the margin, the words and the separators. Two words need a separator between them."""
    word, separator = -np.log(words), -np.log(max(separators, 1))
    scores = [[DEAD, word, separator], [DEAD, DEAD, separator], [0, DEAD, DEAD]]
    return Grammar(
        torch.tensor(scores, dtype=torch.float32, device=device),
        torch.tensor([[0, 1, 0]] * 3, dtype=torch.int32, device=device),
        torch.tensor([0, 0, DEAD], device=device),
    )
