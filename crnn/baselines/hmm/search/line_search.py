"""The best rows of letters or words under a grammar.

A node keeps one path and the frame at which it entered the letter. Where letters end, several rival histories are
kept, and a letter that ends is tried after all rivals of the frame at which it began. That is exact for a bigram.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.frames import Frames, Observations
from crnn.baselines.hmm.search.grammars import Grammar
from crnn.baselines.hmm.search.graph import DEAD
from crnn.baselines.hmm.search.tokens import Forest, Tokens, by_length, state_scores
from crnn.baselines.hmm.topology.letters import Letters

RIVALS = 8
_ENDINGS = 8  # letters or words that may end at one frame
_BATCH_CELLS = 250_000  # nodes times sequences
_BATCH_HISTORY = 1_000_000  # frames times rivals times sequences


@dataclass(frozen=True)
class SpellingPath:
    spellings: tuple[int, ...]  # positions in the forest
    score: float


def best_lines(
    letters: Letters,
    forest: Forest,
    grammar: Grammar,
    frames: Frames,
    observations: Observations,
    beam: float | None = None,
    alternatives: int = 0,
) -> list[list[SpellingPath]]:
    """Each sequence's hypotheses, best first.

    For the best one, histories that the grammar cannot tell apart make room for others. If `alternatives` are wanted,
    they all stay, which yields that many different texts but may miss the best.
    """
    rivals = max(RIVALS, alternatives)
    columns = min(_BATCH_CELLS // forest.graph.nodes, _BATCH_HISTORY // (rivals * int(frames.lengths.max())), 256)
    found: dict[int, list[SpellingPath]] = {}
    for group in by_length(frames.lengths, columns):
        lengths = frames.lengths[group]
        tokens = Tokens(forest, len(group), with_origins=True, beam=beam)
        histories = _Histories(forest, grammar, int(lengths.max()), len(group), rivals, recombine=not alternatives)
        for step, emitted in enumerate(state_scores(letters, observations, frames.starts[group], lengths)):
            tokens.advance(histories.offers(step).T, emitted)
            histories.extend(step, tokens)
        found.update(zip(group.tolist(), histories.traced(lengths, max(alternatives, 1)), strict=True))
    return [found[index] for index in range(len(found))]


class _Histories:
    """Row step * C + column of each table holds the rivals that have ended just before that step."""

    def __init__(
        self, forest: Forest, grammar: Grammar, steps: int, columns: int, rivals: int, recombine: bool
    ) -> None:
        self._roots, self._grammar, self._recombine = forest.roots, grammar, recombine
        self._columns = torch.arange(columns, device=forest.roots.device)
        self._scores = forest.weights.new_full(((steps + 1) * columns, rivals), DEAD)
        self._scores[:columns, 0] = 0
        self._states = torch.full_like(self._scores, len(grammar.final) - 1, dtype=torch.int64)
        self._spellings, self._previous = torch.zeros_like(self._states), torch.zeros_like(self._states)
        self._offers = self._scores.new_zeros(steps * columns, grammar.scores.shape[1])

    def _rows(self, step: int) -> slice:
        return slice(step * len(self._columns), (step + 1) * len(self._columns))

    def offers(self, step: int) -> Tensor:
        """[C, trees] the best score with which each tree can be entered."""
        rows = self._rows(step)
        scores = torch.embedding(self._grammar.scores, self._states[rows]) + self._scores[rows, :, None]
        self._offers[rows] = scores.amax(dim=1).clamp(min=DEAD)
        return self._offers[rows]

    def extend(self, step: int, tokens: Tokens) -> None:
        rivals, trees = self._scores.shape[1], self._offers.shape[1]
        exits = tokens.exits.T
        exits, spellings = exits.topk(min(max(_ENDINGS, rivals), exits.shape[1]), dim=1)  # [C, endings]
        began = tokens.origins(spellings.T).T * len(self._columns) + self._columns[:, None]
        roots = self._roots.take(spellings)
        moves = torch.embedding(self._states, began) * trees + roots[..., None]  # [C, endings, rivals]
        entered = torch.embedding(self._scores, began) + self._grammar.scores.take(moves)
        behind = entered - self._offers.take(began * trees + roots)[..., None]
        candidates = (exits[..., None] + behind).flatten(1).clamp(min=DEAD)
        scores, picks = candidates.topk(min(3 * rivals if self._recombine else rivals, candidates.shape[1]), dim=1)
        states = self._grammar.following.take(moves.flatten(1).gather(1, picks))
        if self._recombine:
            ordered, order = states.sort(dim=1, stable=True)
            repeated = torch.zeros_like(scores).scatter_(
                1, order[:, 1:], (ordered[:, 1:] == ordered[:, :-1]).to(scores)
            )
            scores, kept = scores.add(repeated, alpha=DEAD).topk(rivals, dim=1)
            picks, states = picks.gather(1, kept), states.gather(1, kept)
        rows, endings = self._rows(step + 1), picks // rivals
        self._scores[rows], self._states[rows] = scores, states
        self._spellings[rows] = spellings.gather(1, endings)
        self._previous[rows] = began.gather(1, endings) * rivals + picks % rivals

    def traced(self, lengths: np.ndarray, count: int) -> list[list[SpellingPath]]:
        rivals = self._scores.shape[1]
        rows = lengths * len(lengths) + np.arange(len(lengths))
        totals = (self._scores[rows] + self._grammar.final[self._states[rows]]).cpu().numpy()
        spellings, previous = self._spellings.flatten().cpu().numpy(), self._previous.flatten().cpu().numpy()

        def trace(cell: int) -> tuple[int, ...]:
            backwards = []
            while cell >= len(lengths) * rivals:
                backwards.append(int(spellings[cell]))
                cell = previous[cell]
            return tuple(reversed(backwards))

        return [
            [
                SpellingPath(trace(row * rivals + rival), float(scores[rival]))
                for rival in np.argsort(-scores, kind="stable")[:count]
                if scores[rival] > DEAD / 100
            ]
            for row, scores in zip(rows, totals, strict=True)
        ]
