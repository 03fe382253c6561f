"""Prefix search (Graves et al. 2006): always extend the likeliest prefix, until none can beat the best text."""

import heapq
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from crnn.decoding.alignment import Trellis
from crnn.decoding.prior import Hypothesis, Prior, State
from crnn.text.alphabet import BLANK

CONFIDENT_BLANK = 0.999
MAX_EXPANSIONS = 2000


def sections(log_probs: np.ndarray, threshold: float = CONFIDENT_BLANK) -> Iterator[np.ndarray]:
    """The runs of [T, C] frames between those whose blank is likelier than `threshold`."""
    uncertain = ~(log_probs[:, BLANK] > math.log(threshold))
    edges = np.flatnonzero(np.diff(uncertain, prepend=False, append=False))
    return (log_probs[start:end] for start, end in edges.reshape(-1, 2))


def prefix_search(
    log_probs: np.ndarray, prior: Prior, nbest: int = 1, max_expansions: int = MAX_EXPANSIONS
) -> tuple[list[Hypothesis], bool]:
    """The `nbest` best texts, best first, and whether the search proved them so within `max_expansions`.

    The prior must have no positive insertion bonus, or a prefix's score would not bound those of its texts.
    """
    trellis = Trellis(log_probs)
    probs = np.exp(trellis.log_probs)
    found: list[Hypothesis] = []
    floor = -math.inf
    # Each prefix waits with its negated bound, a tie-breaker, its prior score and state, and its parent's paths.
    waiting: list[tuple[float, int, tuple[int, ...], float, State, tuple[np.ndarray, np.ndarray]]]
    waiting = [(0.0, 0, (), 0.0, prior.start, trellis.empty)]
    tickets = count(1)
    for _ in range(max_expansions):
        if not waiting or -waiting[0][0] <= floor:
            break
        _, _, labels, prior_score, state, (ink, blank) = heapq.heappop(waiting)
        before_last, last = (BLANK, BLANK, *labels[-2:])[-2:]
        if labels:
            ink, blank = trellis.extended(ink, blank, before_last, last)
        total = np.logaddexp(ink, blank)
        if (score := float(total[-1]) + prior_score + prior.end(state)) > floor:
            found = sorted([*found, Hypothesis(labels, score)], key=lambda hypothesis: -hypothesis.score)[:nbest]
            floor = found[-1].score if len(found) == nbest else -math.inf

        bounds = _continuations(total, blank, last, probs) + prior_score
        promising = np.flatnonzero(bounds > floor)
        for label, bound in zip(promising.tolist(), bounds[promising].tolist(), strict=True):
            gain, following = prior.step(state, label)
            if bound + gain > floor:
                child = ((*labels, label), prior_score + gain, following, (ink, blank))
                heapq.heappush(waiting, (-bound - gain, next(tickets), *child))
    return found, not waiting or -waiting[0][0] <= floor


def _continuations(total: np.ndarray, blank: np.ndarray, last: int, probs: np.ndarray) -> np.ndarray:
    """[C]: the log-probability that the line's text starts with this prefix and then each label."""
    scale = total[:-1].max(initial=-np.inf)
    if scale == -np.inf:
        return np.full(probs.shape[1], -np.inf)
    sums = np.exp(total[:-1] - scale) @ probs
    sums[last] = np.exp(blank[:-1] - scale) @ probs[:, last]
    sums[BLANK] = 0
    with np.errstate(divide="ignore"):
        return np.log(sums) + scale
