"""CTC prefix beam search: keeps the best few prefixes after each frame, each with the sum over its paths.

It multiplies probabilities, which is much faster in Python than adding in the log domain, and divides the beam by
its best entry after every frame, so that no line is long enough to underflow.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter

import numpy as np

from crnn.decoding.alignment import Trellis, floored
from crnn.decoding.prior import Hypothesis, Prior, State
from crnn.text.alphabet import BLANK

_WIDENINGS = (1, 4, 16)  # a beam that ends with only unfinished words is tried again, wider
# Three times this raised the validation CER on the IAM sample; a tenth hardly lowered it.
LEAST_PROB = 1e-2


class _Prefix:
    """Its probabilities include the prior's factors, and are 0 while it is out of the beam."""

    __slots__ = ("blank", "factor", "ink", "label", "parent", "state", "total")

    def __init__(self, parent: "_Prefix | None", label: int, factor: float, state: State) -> None:
        self.parent = parent or self
        self.label = label
        self.factor = factor  # the prior's, for its last label
        self.state = state
        self.ink = self.blank = self.total = 0.0  # the paths that end in its last label, in a blank, and both

    def labels(self) -> tuple[int, ...]:
        labels, prefix = [], self
        while prefix.label != BLANK:
            labels.append(prefix.label)
            prefix = prefix.parent
        return tuple(reversed(labels))


_Entry = tuple[float, float, float, _Prefix]  # total, ink and blank after this frame
_total = itemgetter(0)


def beam_search(
    log_probs: np.ndarray, width: int, prior: Prior, prune: bool = False, least: float = LEAST_PROB
) -> list[Hypothesis]:
    """The texts that end in the beam, best first, from [T, C] log-probabilities.

    `prune` also drops labels below `least`, and prefixes below that share of the best. That is several times faster
    and seldom changes the winner, but it leaves few runners-up, and a lexicon may need what it drops.
    """
    for widening in _WIDENINGS:
        beam, log_scale = _last_beam(log_probs, width * widening, prior, least * prune)
        ends = [(prefix, prior.end(prefix.state)) for prefix in beam]
        found = [
            Hypothesis(prefix.labels(), log_scale + math.log(prefix.total) + end)
            for prefix, end in ends
            if end > -math.inf
        ]
        if found:
            return sorted(found, key=lambda hypothesis: -hypothesis.score)
    finished = beam[0]
    while finished.label != BLANK and prior.end(finished.state) == -math.inf:
        finished = finished.parent
    labels = finished.labels()
    return [Hypothesis(labels, Trellis(log_probs).log_likelihood(labels) + prior.score(labels))]


def _last_beam(log_probs: np.ndarray, width: int, prior: Prior, min_share: float) -> tuple[list[_Prefix], float]:
    root = _Prefix(None, BLANK, 0.0, prior.start)
    root.blank = root.total = 1.0
    beam, log_scale = [root], 0.0
    # Prefixes in one state of a language model end alike and share a future, so only the best of them stays.
    recombine = min_share and prior.has_language_model
    # A prefix that comes back must be the same object, or its children would not find it.
    known: dict[tuple[_Prefix, int], _Prefix] = {}
    after_blank = True
    for probs, ranking in _frames(log_probs, min_share):
        if not ranking:  # pruning left only the blank, which changes no rank
            log_scale += math.log(probs[BLANK])
            if not after_blank:
                for prefix in beam:
                    prefix.ink, prefix.blank = 0.0, prefix.total
            after_blank = True
            continue
        after_blank = False
        entries = _with_new_prefixes(_continued(beam, probs), beam, probs, ranking, width, min_share, prior, known)
        for prefix in beam:
            prefix.blank = prefix.total = prefix.ink = 0.0
        best = entries[0][0]
        log_scale += math.log(best)
        beam, futures = [], set()
        for total, ink, blank, prefix in entries:
            if (share := total / best) <= min_share:
                break
            if recombine:
                if (future := (prefix.state, prefix.label, ink > blank)) in futures:
                    continue
                futures.add(future)
            prefix.total, prefix.ink, prefix.blank = share, ink / best, blank / best
            beam.append(prefix)
    return beam, log_scale


def _frames(log_probs: np.ndarray, min_prob: float) -> Iterator[tuple[memoryview, memoryview]]:
    """Each frame's probabilities, and its labels from the likeliest down to `min_prob`."""
    probs = np.exp(floored(log_probs))
    kept = probs >= np.minimum(min_prob, probs.max(axis=1, keepdims=True))
    kept[:, BLANK] = False
    frames, labels = np.nonzero(kept)
    ranked = labels[np.lexsort((-probs[frames, labels], frames))].data
    edges = np.searchsorted(frames, np.arange(len(probs) + 1)).tolist()
    flat, class_count = probs.ravel().data, probs.shape[1]
    for frame, (start, end) in enumerate(pairwise(edges)):
        yield flat[frame * class_count : (frame + 1) * class_count], ranked[start:end]


def _continued(beam: list[_Prefix], probs: memoryview) -> list[_Entry]:
    """The beam's own prefixes after one more frame, with the paths that reach them from a parent in the beam."""
    blank_prob = probs[BLANK]
    entries = []
    for prefix in beam:
        parent, label = prefix.parent, prefix.label
        entering = parent.blank if parent.label == label else parent.total
        ink = (prefix.ink + entering * prefix.factor) * probs[label]
        blank = prefix.total * blank_prob
        entries.append((ink + blank, ink, blank, prefix))
    if len(entries) > 1:
        entries.sort(key=_total, reverse=True)
    return entries


def _with_new_prefixes(
    entries: list[_Entry],
    beam: list[_Prefix],
    probs: memoryview,
    ranking: memoryview,
    width: int,
    min_share: float,
    prior: Prior,
    known: dict[tuple[_Prefix, int], _Prefix],
) -> list[_Entry]:
    """Labels and prefixes come best first, so both loops stop as soon as nothing further can enter the beam."""
    step, best_factor = prior.step, math.exp(prior.insertion_bonus)
    floor = max(entries[0][0] * min_share, entries[-1][0] if len(entries) == width else 0.0)
    for label in ranking:
        prob = probs[label]
        reach = prob * best_factor
        if reach <= floor:
            break
        count = len(entries)
        for parent in beam:
            if parent.total * reach <= floor:
                break
            score, state = step(parent.state, label)
            factor = math.exp(score)
            ink = (parent.blank if parent.label == label else parent.total) * factor * prob
            if ink > floor:
                child = known.get((parent, label))
                if child is None:
                    child = known[parent, label] = _Prefix(parent, label, factor, state)
                if not child.total:
                    entries.append((ink, ink, 0.0, child))
        if len(entries) > count:
            entries.sort(key=_total, reverse=True)
            del entries[width:]
            floor = max(entries[0][0] * min_share, entries[-1][0] if len(entries) == width else 0.0)
    return entries
