"""Forward-backward and Viterbi alignment of many transcribed sequences at once.

The forward sweep works in logarithms and notes which share of each score came from which predecessor. The backward
sweep hands the end's probability of 1 back along these shares, which gives alpha * beta / P with no logarithm and no
scaling. With shares of 0 and 1 it is Viterbi's backtrace.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.frames import Chains, Observations
from crnn.baselines.hmm.search.graph import DEAD, Graph, ragged_range
from crnn.baselines.hmm.topology.letters import Letters

_BATCH_CELLS = 6_000_000  # frames times nodes
_BATCH_NODES = 30_000  # a frame's scores then stay in the cache
_MAX_PADDING = 1.6  # the longest sequence of a batch over its shortest
_NEGLIGIBLE = 36.0  # a log ratio that even float64 cannot add; smaller numbers would slow the processor down


@dataclass(frozen=True, eq=False)
class Batch:
    graph: Graph
    chains: np.ndarray  # [B] which ones
    arcs: np.ndarray  # [L] positions in `Chains.graphemes`
    frames: Tensor  # [T, B]; a sequence that has ended repeats its last frame
    chain_of_node: Tensor  # [N] from 0 to B - 1
    last_arcs: Tensor  # [B]
    last_steps: Tensor  # [B]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """The E pairs of a frame and a node whose posterior is worth counting, in the order of time."""

    frames: Tensor  # [E]
    nodes: Tensor  # [E]
    posteriors: Tensor  # [E]
    flows: Tensor  # [(pause, exit), slots, L] expected passages from each slot into each junction


def fitting(letters: Letters, chains: Chains) -> np.ndarray:
    """[B] whether a chain has the frames that its shortest path needs."""
    return chains.summed(letters.shortest[chains.graphemes]) <= chains.lengths


def batches(letters: Letters, chains: Chains) -> list[Batch]:
    """The chains that fit, by length. The batches serve any letters of the same topology."""
    nodes = chains.summed(np.bincount(letters.graphemes, letters.lengths)[chains.graphemes] + 1)
    usable = np.flatnonzero(fitting(letters, chains))
    groups: list[list[int]] = []
    total = shortest = 0
    for chain in usable[np.argsort(chains.lengths[usable], kind="stable")]:
        length = chains.lengths[chain]
        total += nodes[chain]
        is_padded = length > _MAX_PADDING * shortest and total > _BATCH_NODES / 10
        if not groups or is_padded or total > _BATCH_NODES or total * length > _BATCH_CELLS:
            groups.append([])
            total, shortest = nodes[chain], length
        groups[-1].append(chain)
    return [_batch(letters, chains, np.array(group)) for group in groups]


def _batch(letters: Letters, chains: Chains, members: np.ndarray) -> Batch:
    counts, lengths = chains.counts[members], chains.lengths[members]
    places, owners = ragged_range(counts), np.repeat(np.arange(len(members)), counts)
    arcs = chains.first_arcs[members][owners] + places
    graph = Graph.compile(letters, chains.graphemes[arcs], np.where(places > 0, np.arange(len(arcs)) - 1, -1))
    frames = chains.starts[members] + np.minimum(np.arange(lengths.max())[:, None], lengths - 1)
    frames_, owners_, last_arcs, last_steps = (
        torch.as_tensor(array, device=letters.stay.device)
        for array in (frames, owners, np.cumsum(counts) - 1, lengths - 1)
    )
    return Batch(graph, members, arcs, frames_, owners_[graph.arc_of_node], last_arcs, last_steps)


class ForwardSweep:
    """The forward sweep over one batch."""

    def __init__(
        self,
        batch: Batch,
        letters: Letters,
        observations: Observations,
        viterbi: bool = False,
        entry_by_usage: bool = False,
    ) -> None:
        self._batch, graph = batch, batch.graph
        weights = graph.junction_weights(letters, entry_by_usage)
        buffer = letters.stay.new_full((graph.size,), DEAD)
        nodes, junctions, root = graph.parts(buffer)
        self._entered = buffer.new_empty(len(batch.frames), graph.nodes)  # the share that did not come by the loop
        self._joined = buffer.new_empty(len(batch.frames), *weights.shape)  # each slot's share of a junction
        exits = buffer.new_empty(batch.frames.shape)
        sources, slot_ends = graph.sources.int(), graph.slot_ends.flatten().int()
        root.zero_()
        for step, scores in enumerate(self._node_scores(letters, observations)):
            _add_or_choose(nodes, buffer.index_select(0, sources), self._entered[step], viterbi)
            nodes += scores
            root.fill_(DEAD)
            offers = torch.add(weights, buffer.index_select(0, slot_ends).view_as(weights[0]), out=self._joined[step])
            _join(offers, junctions, viterbi)
            torch.index_select(junctions[1], 0, batch.last_arcs, out=exits[step])
        self.log_likelihoods = exits.gather(0, batch.last_steps[None])[0]  # [B]

    def _node_scores(self, letters: Letters, observations: Observations) -> Iterator[Tensor]:
        """[N] for each step: emission and self-loop."""
        graph = self._batch.graph
        weights = letters.emissions.permute(1, 2, 0).contiguous()  # [streams, classes, S]
        weights[0] *= letters.stay
        cells = (self._batch.chain_of_node * len(letters.stay) + graph.states).int()
        steps_at_once = max(1, 250_000 // (len(self._batch.chains) * len(letters.stay)))
        for frames in self._batch.frames.split(steps_at_once):
            for table in observations.emitted(weights, frames.flatten()).view(len(frames), -1):
                yield table.index_select(0, cells).log_()

    def backward(self) -> Occupancy:
        """Can be called once, since it overwrites the shares."""
        batch, graph = self._batch, self._batch.graph
        buffer = self._entered.new_zeros(graph.size)
        nodes, junctions, _ = graph.parts(buffer)
        flows = torch.zeros_like(self._joined[0])
        slot_ends = graph.slot_ends.flatten()
        endings = (torch.arange(len(batch.frames), device=buffer.device)[:, None] == batch.last_steps).to(buffer)
        for step in reversed(range(len(batch.frames))):
            junctions[1].scatter_add_(0, batch.last_arcs, endings[step])
            flow = self._joined[step].mul_(junctions[:, None])
            flows += flow
            buffer.scatter_add_(0, slot_ends, (flow[0] + flow[1]).flatten())
            junctions.zero_()
            leaving = self._entered[step] * torch.threshold_(nodes, 1e-16, 0)
            self._entered[step] = nodes
            nodes -= leaving
            buffer.scatter_add_(0, graph.sources, leaving)
        posteriors = self._entered
        steps, places = torch.nonzero(posteriors > 1000 * torch.finfo(posteriors.dtype).eps, as_tuple=True)
        return Occupancy(batch.frames[steps, batch.chain_of_node[places]], places, posteriors[steps, places], flows)


def _add_or_choose(staying: Tensor, entering: Tensor, share: Tensor, viterbi: bool) -> None:
    """Leaves the joint score in `staying`, and the part of it that `entering` brought in `share`."""
    if viterbi:
        torch.gt(entering, staying, out=share)
        torch.maximum(staying, entering, out=staying)
        return
    torch.sub(entering, staying, out=share).clamp_(-_NEGLIGIBLE, _NEGLIGIBLE).sigmoid_()
    torch.maximum(staying, entering, out=staying)
    staying -= torch.maximum(share, 1 - share).log_()  # the larger term over its share is the sum


def _join(offers: Tensor, junctions: Tensor, viterbi: bool) -> None:
    """Fills `junctions` [2, L] from `offers` [2, slots, L], and turns the offers into shares."""
    if viterbi:
        best, slots = offers.max(dim=1)
        junctions.copy_(best)
        offers.zero_().scatter_(1, slots[:, None], 1.0)
        return
    best = offers.amax(dim=1, keepdim=True)
    total = offers.sub_(best).clamp_(min=-_NEGLIGIBLE).exp_().sum(dim=1, keepdim=True)
    offers /= total
    torch.add(best[:, 0], total[:, 0].log_(), out=junctions)
