"""Estimating an n-gram model by interpolated modified Kneser-Ney smoothing (Chen and Goodman 1998)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from crnn.decoding.ngram import END, ROOT, NgramModel, start_token, token_count, unknown_token
from crnn.errors import InputError
from crnn.text.alphabet import Alphabet

_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)  # for counts of 0, 1, 2 and more


@dataclass
class _Level:
    """The n-grams of one order. They refer to those one order below by their position in that level."""

    prefixes: np.ndarray
    tokens: np.ndarray
    suffixes: np.ndarray
    counts: np.ndarray


def estimate(texts: Iterable[str], alphabet: Alphabet, order: int, most_ngrams: int | None = None) -> NgramModel:
    """A model of normalised left-to-right lines, in which every label is possible after every text.

    With `most_ngrams`, those that say least are dropped and their counts go to the order below.
    """
    if order < 1:
        raise InputError(f"The order of a language model must be at least 1, not {order}.")
    stride = token_count(alphabet)
    levels = list(_counted(_tokens(texts, alphabet), alphabet, order))
    kept = _most_telling(levels, most_ngrams) if most_ngrams else [np.ones(len(each.counts), bool) for each in levels]
    for level, above, is_kept in reversed(list(zip(levels, levels[1:], kept[1:], strict=False))):
        # Below the top, an n-gram counts once for each token seen before it. Nothing precedes a line's start.
        continuations = np.bincount(above.suffixes, np.where(is_kept, 1, above.counts), len(level.counts))
        level.counts = np.where(continuations > 0, continuations.astype(np.int64), level.counts)
    sizes = [int(each.sum()) for each in kept if each.any()]
    size = 1 + sum(sizes)
    keys, suffixes = np.full(size, -1, dtype=np.int64), np.full(size, ROOT, dtype=np.int32)
    log_probs, backoffs = np.zeros(size, dtype=np.float32), np.zeros(size - sizes[-1], dtype=np.float32)

    lower = np.array([1 / (stride - 1)])  # uniform over all tokens but the start
    lower_kept, lower_start, start = np.ones(1, bool), 0, 1
    for is_kept, count in zip(kept, sizes, strict=False):
        level = levels.pop(0)
        probs, lower_weights = _interpolated(level, is_kept, lower)
        here, lower_nodes = slice(start, start + count), lower_start + np.cumsum(lower_kept) - 1
        keys[here] = lower_nodes[level.prefixes[is_kept]] * stride + level.tokens[is_kept]
        suffixes[here] = lower_nodes[level.suffixes[is_kept]]
        log_probs[here] = np.log(probs[is_kept])
        backoffs[lower_start:start] = np.log(lower_weights[lower_kept])
        lower, lower_kept, lower_start, start = probs, is_kept, start, here.stop
    return NgramModel(alphabet, keys, log_probs, suffixes, backoffs)


def _most_telling(levels: list[_Level], count: int) -> list[np.ndarray]:
    """For each level, which n-grams change the text's likelihood most. A kept one keeps its prefix and its suffix."""
    shares = [each.counts / np.bincount(each.prefixes, each.counts)[each.prefixes] for each in levels]
    worths = [np.full(len(levels[0].counts), np.inf)]
    for level, own, lower in zip(levels[1:], shares[1:], shares, strict=False):
        worths.append((level.counts - 1) * np.abs(np.log(own / lower[level.suffixes])))
    for at in reversed(range(1, len(levels))):
        for below in (levels[at].prefixes, levels[at].suffixes):
            np.maximum.at(worths[at - 1], below, worths[at])
    ranked = np.sort(np.concatenate(worths))[::-1]
    least = ranked[max(count, len(worths[0]))] if len(ranked) > max(count, len(worths[0])) else -1
    return [each > least for each in worths]


def _tokens(texts: Iterable[str], alphabet: Alphabet) -> np.ndarray:
    """All lines in a row, each between its start and end tokens."""
    lines = [text for text in texts if text]
    if not lines:
        raise InputError("There is no text to estimate a language model from.")
    code_points = np.frombuffer("".join(lines).encode("utf-32-le", "surrogatepass"), dtype=np.uint32)
    token_of = np.full(0x110000, unknown_token(alphabet), dtype=np.int32)
    token_of[[ord(character) for character in alphabet.characters]] = np.arange(1, alphabet.class_count)
    ends = np.cumsum([len(line) + 2 for line in lines]) - 1
    tokens = np.full(ends[-1] + 1, -1, dtype=np.int32)
    tokens[ends] = END
    tokens[np.append(0, ends[:-1] + 1)] = start_token(alphabet)
    tokens[tokens < 0] = token_of[code_points]
    return tokens


def _counted(tokens: np.ndarray, alphabet: Alphabet, order: int) -> Iterator[_Level]:
    stride = token_count(alphabet)
    counts = np.bincount(tokens, minlength=stride)
    counts[start_token(alphabet)] = 0  # it is given, never predicted
    roots = np.zeros(stride, dtype=np.int32)
    yield _Level(roots, np.arange(stride), roots, counts)

    ending_at = tokens  # for each position, the n-gram that ends there, or -1 if the line so far is too short
    for _ in range(1, order):
        usable = np.append(False, (ending_at[:-1] >= 0) & (tokens[:-1] != END))
        if not usable.any():
            return
        keys = ending_at[:-1][usable[1:]].astype(np.int64) * stride + tokens[usable]
        keys, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
        suffixes = np.empty(len(keys), dtype=np.int32)
        suffixes[numbers] = ending_at[usable]
        ending_at = np.full(len(tokens), -1, dtype=np.int32)
        ending_at[usable] = numbers
        yield _Level((keys // stride).astype(np.int32), (keys % stride).astype(np.int32), suffixes, counts)


def _interpolated(level: _Level, is_kept: np.ndarray, lower: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each n-gram's probability, and the weight that each context leaves to the order below."""
    discounts = np.where(is_kept, _discounts(level.counts)[np.minimum(level.counts, 3)], level.counts)
    totals = np.bincount(level.prefixes, level.counts, minlength=len(lower))
    freed = np.bincount(level.prefixes, discounts, minlength=len(lower))
    weights = np.divide(freed, totals, out=np.ones(len(lower)), where=totals > 0)
    probs = (level.counts - discounts) / totals[level.prefixes]
    probs += weights[level.prefixes] * lower[level.suffixes]
    return probs, weights


def _discounts(counts: np.ndarray) -> np.ndarray:
    """From the numbers of n-grams seen once to four times. In a tiny text these give no usable estimate."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if seen.all():
        times = np.arange(1, 4)
        discounts = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
        if (discounts > 0).all():
            return np.append(0.0, discounts)
    return np.array(_FALLBACK_DISCOUNTS)
