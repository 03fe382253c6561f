"""A character n-gram model with back-off, as an automaton over an alphabet's labels."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping

import numpy as np

from crnn.errors import InputError
from crnn.text.alphabet import Alphabet

END = 0  # the end of the line takes the number of the CTC blank, which is never part of a text
ROOT = 0  # the empty n-gram


def unknown_token(alphabet: Alphabet) -> int:
    """Stands for every character outside the alphabet."""
    return alphabet.class_count


def start_token(alphabet: Alphabet) -> int:
    return alphabet.class_count + 1


def token_count(alphabet: Alphabet) -> int:
    return alphabet.class_count + 2


class NgramModel:
    """The n-grams form a tree, numbered level by level. A state is the longest n-gram that ends the text so far.

    Every token has a unigram. Logarithms are natural.
    """

    def __init__(
        self, alphabet: Alphabet, keys: np.ndarray, log_probs: np.ndarray, suffixes: np.ndarray, backoffs: np.ndarray
    ) -> None:
        self.alphabet = alphabet
        self.keys = keys  # [N] int64, ascending: the n-gram less its last token, times token_count, plus that token
        self.log_probs = log_probs  # [N] float32, of the last token after the others
        self.suffixes = suffixes  # [N] int32, the longest shorter n-gram that ends this one
        self.backoffs = backoffs  # [states] float32; the n-grams of the highest order are no states
        self._stride = token_count(alphabet)
        first_children = np.searchsorted(keys, np.arange(len(backoffs) + 1) * self._stride)
        # Single elements come several times faster from a memoryview than from an array.
        self._views = tuple(array.data for array in (keys, log_probs, suffixes, backoffs, first_children))
        self.start = self.step(ROOT, start_token(alphabet))[1]

    @property
    def level_ends(self) -> list[int]:
        """The n-grams of order n are those from `level_ends[n - 1]` up to `level_ends[n]`."""
        ends = [1]
        while ends[-1] < (end := int(np.searchsorted(self.keys, ends[-1] * self._stride))):
            ends.append(end)
        return ends

    @property
    def order(self) -> int:
        return len(self.level_ends) - 1

    def step(self, state: int, label: int) -> tuple[float, int]:
        """The log-probability of `label`, or of END, in `state`, and the state after it."""
        keys, log_probs, suffixes, backoffs, first_children = self._views
        penalty = 0.0
        while True:
            key, end = state * self._stride + label, first_children[state + 1]
            node = bisect_left(keys, key, first_children[state], end)
            if node < end and keys[node] == key:
                return penalty + log_probs[node], node if node < len(backoffs) else suffixes[node]
            penalty += backoffs[state]
            state = suffixes[state]

    def advance(self, states: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`step` for arrays, which are broadcast against each other."""
        shape = np.broadcast_shapes(np.shape(states), np.shape(labels))
        contexts = np.broadcast_to(states, shape).astype(np.int64).ravel()
        labels = np.broadcast_to(labels, shape).ravel()
        scores, nodes = np.zeros(len(labels)), np.zeros(len(labels), dtype=np.int64)
        pending = np.arange(len(labels))
        while len(pending):
            keys = contexts * self._stride + labels[pending]
            nodes[pending] = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            missed = self.keys[nodes[pending]] != keys
            pending, contexts = pending[missed], contexts[missed]
            scores[pending] += self.backoffs[contexts]
            contexts = self.suffixes[contexts].astype(np.int64)
        following = np.where(nodes < len(self.backoffs), nodes, self.suffixes[nodes])
        return (scores + self.log_probs[nodes]).reshape(shape), following.reshape(shape)

    def log_prob(self, text: Iterable[str]) -> float:
        """Of a whole line, its end included."""
        unknown = unknown_token(self.alphabet)
        total, state = 0.0, self.start
        for label in (*(self.alphabet.label_of.get(character, unknown) for character in text), END):
            score, state = self.step(state, label)
            total += score
        return total

    def to_tensors(self) -> dict[str, np.ndarray]:
        return {"keys": self.keys, "log_probs": self.log_probs, "suffixes": self.suffixes, "backoffs": self.backoffs}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, np.ndarray], alphabet: Alphabet) -> "NgramModel":
        """Checks whatever could make a look-up fail or loop for ever."""
        types = {"keys": np.int64, "log_probs": np.float32, "suffixes": np.int32, "backoffs": np.float32}
        if all(name in tensors and tensors[name].dtype == kind for name, kind in types.items()):
            keys, log_probs, suffixes, backoffs = (tensors[name].ravel() for name in types)
            tokens = token_count(alphabet)
            if (
                len(keys) == len(log_probs) == len(suffixes) >= len(backoffs)
                and np.array_equal(keys[: tokens + 1], np.arange(-1, tokens))
                and (keys[1:] > keys[:-1]).all()
                and 0 <= suffixes.min() <= suffixes.max() < len(backoffs)
                and (suffixes[1:] <= np.arange(len(keys) - 1, dtype=np.int32)).all()
            ):
                return cls(alphabet, keys, log_probs, suffixes, backoffs)
        raise InputError("The model's language model is damaged or has another alphabet. Build it again.")
