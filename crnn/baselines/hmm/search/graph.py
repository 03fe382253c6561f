"""Words and prefix trees, compiled into indices that let one frame be a few gathers.

An arc is one letter in one place. It has a node for each state of each of its paths, one for the pause, and two
junctions that emit nothing: before the pause and at the exit. A frame's scores form one buffer:
nodes, pause junctions, exit junctions, roots, and a last entry that is always dead.

Every frame spent in a node is charged the self-loop. What that gets wrong is the same for every way through a path,
since no state can be skipped, and is settled at the junctions. So a node only has to choose between two scores.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.topology.letters import Letters

DEAD = -1e30  # -inf would turn differences into NaN


def ragged_range(sizes: np.ndarray) -> np.ndarray:
    """0 to size - 1 for each size, in a row."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


@dataclass(frozen=True, eq=False)
class Graph:
    """N nodes on L arcs, ordered by arc. An arc has a slot for each path and a last one for the pause."""

    states: Tensor  # [N]
    arc_of_node: Tensor  # [N]
    sources: Tensor  # [N] where in the buffer a node is entered from
    arc_sources: Tensor  # [L] the same for the first nodes of an arc
    first_nodes: Tensor  # [L + 1]
    slot_ends: Tensor  # [slots, L] the buffer position of each slot's last node
    slot_paths: Tensor  # [slots, L]; the pause and unused slots have the two numbers after the last path
    roots: int

    @classmethod
    def compile(cls, letters: Letters, graphemes: np.ndarray, parents: np.ndarray) -> "Graph":
        """`parents` [L] holds the arc that each follows, or -1 - r for root r."""
        arcs, pause = len(graphemes), len(letters.lengths)
        choices = letters.choices[graphemes]
        paths = np.column_stack([np.where(choices < 0, pause + 1, choices), np.full(arcs, pause)])  # [L, slots]
        sizes = np.append(letters.lengths, (1, 0))[paths]
        ends = np.cumsum(sizes).reshape(paths.shape)
        nodes, roots = int(ends[-1, -1]), -int(parents.min())
        arc_of_node = np.repeat(np.arange(arcs), sizes.sum(axis=1))
        steps = ragged_range(sizes.ravel())
        states = np.repeat(np.append(letters.first_states, (letters.pause, 0))[paths], sizes.ravel()) + steps
        arc_sources = np.where(parents >= 0, nodes + arcs + parents, nodes + 2 * arcs - 1 - parents)
        sources = np.where(steps > 0, np.arange(nodes) - 1, arc_sources[arc_of_node])
        sources[ends[:, -1] - 1] = nodes + np.arange(arcs)
        slot_ends = np.where(sizes > 0, ends - 1, nodes + 2 * arcs + roots)
        arrays = (states, arc_of_node, sources, arc_sources, np.append(0, ends[:, -1]), slot_ends.T, paths.T)
        tensors = [torch.as_tensor(np.ascontiguousarray(array), device=letters.stay.device) for array in arrays]
        return cls(*tensors, roots)  # type: ignore[call-arg, arg-type]

    @property
    def nodes(self) -> int:
        return len(self.states)

    @property
    def arcs(self) -> int:
        return len(self.arc_sources)

    @property
    def size(self) -> int:
        return self.nodes + 2 * self.arcs + self.roots + 1

    def parts(self, buffer: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Views of the nodes [N, ...], the junctions [(pause, exit), L, ...] and the roots [R, ...]."""
        nodes, junctions, roots, _ = buffer.split([self.nodes, 2 * self.arcs, self.roots, 1])
        return nodes, junctions.unflatten(0, (2, self.arcs)), roots

    def junction_weights(self, letters: Letters, entry_by_usage: bool = False) -> Tensor:
        """[(pause, exit), slots, L] log weights. Paths are entered with weight 1 unless `entry_by_usage`."""
        owed = torch.log1p(-letters.stay) - letters.stay.log()  # each state is left once and charged one loop too many
        paths = torch.zeros_like(letters.usage).index_add_(0, letters.path_of_state, owed[:-1])
        if entry_by_usage:
            paths += letters.usage.log()
        table = owed.new_full((2, len(paths) + 2), DEAD)
        table[0, :-2] = paths + letters.pause_share.log()
        table[1, :-2] = paths + torch.log1p(-letters.pause_share)
        table[1, -2] = owed[-1]
        return table.clamp_(min=DEAD)[:, self.slot_paths]
