"""The best entries of a lexicon for sequences that show one entry each."""

import numpy as np

from crnn.baselines.hmm.frames import Frames, Observations
from crnn.baselines.hmm.search.graph import DEAD
from crnn.baselines.hmm.search.tokens import Forest, Tokens, by_length, state_scores
from crnn.baselines.hmm.topology.letters import MARGIN, Letters

_BATCH_CELLS = 1_000_000  # nodes times sequences
_NON_WORD_LENGTHS = np.arange(-2, 3)  # around what the width suggests


def best_words(
    letters: Letters, forest: Forest, frames: Frames, observations: Observations, count: int, beam: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """[B, count] Viterbi scores, best first, and their spellings. One that does not fit or was pruned has -inf."""
    count = min(count, len(forest.ends))
    scores, words = np.zeros((len(frames.lengths), count)), np.zeros((len(frames.lengths), count), dtype=int)
    for group in by_length(frames.lengths, min(_BATCH_CELLS // forest.graph.nodes, 64)):
        lengths = frames.lengths[group]
        tokens = Tokens(forest, len(group), with_origins=False, beam=beam)
        for step, emitted in enumerate(state_scores(letters, observations, frames.starts[group], lengths)):
            tokens.advance(DEAD if step else 0.0, emitted)
            if len(ended := np.flatnonzero(lengths == step + 1)):
                best = tokens.exits[:, ended].T.sort(dim=1, descending=True, stable=True)
                scores[group[ended]], words[group[ended]] = (part[:, :count].cpu().numpy() for part in best)
    return np.where(scores > DEAD / 2, scores, -np.inf), words


def non_word_scores(
    letters: Letters, frames: Frames, observations: Observations, frames_per_letter: float
) -> np.ndarray:
    """[B] the best score of a row of jokers about as long as the sequence suggests."""
    expected = np.rint(frames.lengths / frames_per_letter).astype(int)
    longest = int(expected.max() + _NON_WORD_LENGTHS.max())
    forest = Forest.of(letters, [[[MARGIN] + [letters.joker] * size for size in range(1, longest + 1)]])
    scores, rows = best_words(letters, forest, frames, observations, longest, None)
    is_plausible = np.abs(rows + 1 - expected[:, None]) <= _NON_WORD_LENGTHS.max()
    return np.where(is_plausible, scores, -np.inf).max(axis=1)
