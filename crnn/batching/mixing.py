"""Which lines make an epoch, where several sources are mixed."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from crnn.corpora.sample import Corpus, Sample
from crnn.corpora.sources import source_name
from crnn.errors import InputError

logger = logging.getLogger(__name__)

MOST_LINES_IN_EPOCH = 20_000  # so that a large mix is still validated often


def source_shares(corpus: Corpus, train: Sequence[Sample]) -> np.ndarray:
    """The `line_shares` of a joined corpus's usable training samples. It tells the user the mix."""
    hands = [(source_name(sample.id), sample.group) for sample in train]
    weights = {name: part.source.weight for name, part in corpus.parts.items() if part.source.weight}
    for name, weight in weights.items():
        own = [hand for source, hand in hands if source == name]
        if not own:
            raise InputError(
                f"The source {name} has no usable training {corpus.unit}. Give it the weight 0, or remove it."
            )
        sizes = f"{corpus.unit.capitalize()}: {len(own):,}. Hands: {len(set(own)):,}"
        logger.info(f"{name}: {weight / sum(weights.values()):.1%} of the draws. {sizes}.")
    return line_shares(hands, weights)


def line_shares(lines: Sequence[tuple[str, str]], weights: Mapping[str, float]) -> np.ndarray:
    """[N], which add up to 1, for lines given as (source, hand).

    A source's share follows from its weight. Its hands share that by the square roots of their sizes, so that a
    long manuscript does not drown the others, and a hand with three lines is not learned by heart.
    """
    sizes = Counter(lines)
    roots: dict[str, float] = defaultdict(float)
    for (source, _), size in sizes.items():
        roots[source] += size**0.5
    shares = np.array([weights[line[0]] / roots[line[0]] / sizes[line] ** 0.5 for line in lines])
    return shares / shares.sum()


def drawn_lines(shares: np.ndarray, seed: int, epoch: int) -> np.ndarray:
    """Indices of one epoch's lines. Each line comes back at even intervals, so none is missed by chance."""
    count = min(len(shares), MOST_LINES_IN_EPOCH)
    phases, rates = np.random.default_rng(seed).random(len(shares)), shares * count
    turns = np.floor(phases + (epoch + 1) * rates) - np.floor(phases + epoch * rates)
    drawn = np.repeat(np.arange(len(shares)), turns.astype(int))
    # Every epoch has the same size, since it must fill the same number of batches.
    return np.resize(np.random.default_rng([seed, epoch]).permutation(drawn), count)
