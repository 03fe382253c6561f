"""Where each letter of a known text lies, and which allograph it is."""

from dataclasses import dataclass

import numpy as np

from crnn.baselines.hmm.frames import Chains, Observations
from crnn.baselines.hmm.search.trellis import ForwardSweep, batches
from crnn.baselines.hmm.topology.letters import Letters


@dataclass(frozen=True, eq=False)
class Segments:
    """One entry for each of `Chains.graphemes`. In a chain that is too narrow, the path is -1."""

    paths: np.ndarray
    starts: np.ndarray  # its first frame
    lengths: np.ndarray  # frames, without the pause
    ends: np.ndarray  # the frame after its pause
    scores: np.ndarray  # log score per frame, without the pause


def align(letters: Letters, chains: Chains, observations: Observations) -> Segments:
    """Along the best path of each chain."""
    paths = np.full(len(chains.graphemes), -1)
    starts, lengths, ends, scores = np.zeros((4, len(paths)))
    path_of_state = letters.path_of_state.cpu().numpy()
    stay = letters.stay.cpu().numpy()
    owed = np.add.reduceat((np.log1p(-stay) - np.log(stay))[:-1], letters.first_states)
    for batch in batches(letters, chains):
        visits = ForwardSweep(batch, letters, observations, viterbi=True).backward()
        visited = batch.graph.states[visits.nodes]
        emitted = sum(
            (weights[visited[:, None], classes[visits.frames]] * shares[visits.frames]).sum(dim=1).log()
            for weights, classes, shares in zip(
                letters.emissions.unbind(1), observations.classes, observations.shares, strict=True
            )
        )
        arcs = batch.arcs[batch.graph.arc_of_node[visits.nodes].cpu().numpy()]
        frames, states = visits.frames.cpu().numpy(), visited.cpu().numpy()
        frame_scores = (letters.stay[visited].log() + emitted).cpu().numpy()
        np.maximum.at(ends, arcs, frames + 1)
        starts[batch.arcs] = ends[batch.arcs]
        np.minimum.at(starts, arcs, frames)
        inside = states != letters.pause
        paths[arcs[inside]] = path_of_state[states[inside]]
        np.add.at(lengths, arcs[inside], 1)
        np.add.at(scores, arcs[inside], frame_scores[inside])
    scores = np.where(paths >= 0, (scores + owed[paths]) / np.maximum(lengths, 1), -np.inf)
    return Segments(paths, starts.astype(int), lengths.astype(int), ends.astype(int), scores)


def log_likelihoods(letters: Letters, chains: Chains, observations: Observations) -> np.ndarray:
    """[B] over all paths, comparable between topologies and codebooks; -inf for a chain that is too narrow."""
    totals = np.full(len(chains.counts), -np.inf)
    for batch in batches(letters, chains):
        totals[batch.chains] = (
            ForwardSweep(batch, letters, observations, entry_by_usage=True).log_likelihoods.cpu().numpy()
        )
    evidence = np.append(0, np.cumsum(observations.evidence.cpu().numpy(), dtype=np.float64))
    return totals + evidence[chains.starts + chains.lengths] - evidence[chains.starts]
