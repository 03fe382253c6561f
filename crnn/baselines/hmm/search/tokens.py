"""Viterbi search through one graph for several sequences at once, a column for each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.frames import Observations
from crnn.baselines.hmm.search.graph import DEAD, Graph
from crnn.baselines.hmm.topology.letters import Letters


@dataclass(frozen=True, eq=False)
class Forest:
    """Prefix trees of U spellings, with the arcs ordered by the first frame that can reach them."""

    graph: Graph
    weights: Tensor  # [2, slots, L, 1] of the junctions
    reached: list[tuple[int, int]]  # how many arcs and nodes can be in use after each step
    ends: Tensor  # [U] the last arc of each spelling
    roots: Tensor  # [U] its tree

    @classmethod
    def of(cls, letters: Letters, trees: Sequence[Sequence[Sequence[int]]]) -> "Forest":
        """From the spellings of each tree, none of them empty."""
        arcs: dict[tuple[int, int], int] = {}  # parent and grapheme
        earliest: list[int] = []
        exits: dict[int, int] = {}
        ends, shortest = [], letters.shortest.tolist()
        for root, spellings in enumerate(trees):
            for spelling in spellings:
                arc = -1 - root
                for grapheme in spelling:
                    parent, arc = arc, arcs.setdefault((arc, grapheme), len(arcs))
                    if arc == len(earliest):
                        earliest.append(exits.get(parent, 0))
                        exits[arc] = earliest[arc] + shortest[grapheme]
                ends.append(arc)
        order = np.argsort(earliest, kind="stable")
        renumbered = np.argsort(order)
        parents, graphemes = np.array(list(arcs))[order].T
        graph = Graph.compile(letters, graphemes, np.where(parents >= 0, renumbered[parents.clip(0)], parents))
        reached = np.cumsum(np.bincount(earliest)).tolist()
        roots = np.repeat(np.arange(len(trees)), [len(spellings) for spellings in trees])
        return cls(
            graph,
            graph.junction_weights(letters)[..., None],
            list(zip(reached, graph.first_nodes[reached].tolist(), strict=True)),
            torch.as_tensor(renumbered[ends], device=letters.stay.device),
            torch.as_tensor(roots, device=letters.stay.device),
        )


def by_length(lengths: np.ndarray, columns: int) -> list[np.ndarray]:
    """Positions of sequences, in groups of at most that many."""
    order = np.argsort(lengths, kind="stable")
    return np.array_split(order, -(-len(order) // max(columns, 1)))


def state_scores(
    letters: Letters, observations: Observations, starts: np.ndarray, lengths: np.ndarray
) -> Iterator[Tensor]:
    """[S, C] for each step: emission and self-loop. A sequence that has ended repeats its last frame."""
    weights = letters.emissions.permute(1, 2, 0).contiguous()
    weights[0] *= letters.stay
    frames = torch.as_tensor(starts + np.minimum(np.arange(lengths.max())[:, None], lengths - 1), device=weights.device)
    for chunk in frames.split(max(1, 256 // len(starts))):
        yield from observations.emitted(weights, chunk.flatten()).log_().unflatten(0, chunk.shape).mT.contiguous()


class Tokens:
    """The best score in every node, and on request the step at which that path left its root."""

    def __init__(self, forest: Forest, columns: int, with_origins: bool, beam: float | None = None) -> None:
        self._forest, self._beam, self._step = forest, beam, 0
        self._scores = forest.weights.new_full((forest.graph.size, columns), DEAD)
        self._origins = torch.zeros_like(self._scores) if with_origins else None
        self._is_live = torch.zeros(forest.graph.arcs, dtype=torch.bool, device=self._scores.device)
        self._is_open = torch.ones_like(self._scores[:, 0], dtype=torch.bool)  # a junction that an arc may start from
        forest.graph.parts(self._is_open)[1].fill_(False)

    def advance(self, entering: Tensor | float, scores: Tensor) -> None:
        """One frame, given what the roots offer [R, C] and the states' scores [S, C]."""
        graph = self._forest.graph
        arcs, nodes = self._active()
        _, junctions, roots = graph.parts(self._scores)
        roots[:] = entering
        sources = graph.sources[nodes]
        staying, moving = self._scores[nodes], self._scores.index_select(0, sources)
        if self._origins is not None:
            graph.parts(self._origins)[2].fill_(self._step)
            has_moved = torch.gt(moving, staying, out=torch.empty_like(moving))
            self._origins[nodes] = self._origins[nodes].lerp(self._origins.index_select(0, sources), has_moved)
        best = torch.maximum(moving, staying, out=moving).add_(scores.index_select(0, graph.states[nodes]))
        if self._beam is not None:
            self._prune(best, nodes, self._beam)
        self._scores[nodes] = best

        slot_ends = graph.slot_ends[:, arcs]
        offers = self._rows(self._scores, slot_ends) + self._forest.weights[:, :, arcs]  # [2, slots, arcs, C]
        junctions[:, arcs] = joined = offers.amax(dim=1)
        if self._origins is not None:
            has_won = torch.eq(offers, joined[:, None], out=offers)
            graph.parts(self._origins)[1][:, arcs] = has_won.mul_(self._rows(self._origins, slot_ends)).amax(dim=1)
        if self._beam is not None:
            graph.parts(self._is_open)[1][1, arcs] = joined[1].amax(dim=1) > DEAD / 2
        self._step += 1

    @property
    def exits(self) -> Tensor:
        """[U, C] the score of each spelling if it ends with the latest frame."""
        return self._forest.graph.parts(self._scores)[1][1].index_select(0, self._forest.ends)

    def origins(self, spellings: Tensor) -> Tensor:
        """The first steps of those exits, both [n, C]."""
        assert self._origins is not None
        return self._forest.graph.parts(self._origins)[1][1].gather(0, self._forest.ends[spellings]).long()

    @staticmethod
    def _rows(buffer: Tensor, rows: Tensor) -> Tensor:
        return buffer.index_select(0, rows.flatten()).unflatten(0, rows.shape)

    def _active(self) -> tuple[Tensor | slice, Tensor | slice]:
        """The arcs and nodes that this frame can change."""
        graph, reached = self._forest.graph, self._forest.reached
        if self._beam is None:
            arc_count, node_count = reached[min(self._step, len(reached) - 1)]
            return slice(arc_count), slice(node_count)
        arcs = torch.nonzero(self._is_live | self._is_open.index_select(0, graph.arc_sources))[:, 0]
        firsts = graph.first_nodes[arcs]
        sizes = graph.first_nodes[arcs + 1] - firsts
        shifts = (firsts + sizes - sizes.cumsum(0)).repeat_interleave(sizes)
        return arcs, shifts + torch.arange(len(shifts), device=arcs.device)

    def _prune(self, scores: Tensor, nodes: Tensor | slice, beam: float) -> None:
        scores.masked_fill_(scores < scores.amax(dim=0) - beam, DEAD)
        self._is_live.fill_(False)
        self._is_live[self._forest.graph.arc_of_node[nodes][scores.amax(dim=1) > DEAD / 2]] = True
