"""Small models and data whose answers are known, and an HMM that tries every path."""

import math
from dataclasses import replace

import numpy as np
import torch

from crnn.baselines.hmm.frames import Chains, Frames, Observations
from crnn.baselines.hmm.topology.letters import Letters, Path

CLASSES = 4


def random_path(grapheme, length, rng, streams=1):
    emissions = torch.tensor(rng.dirichlet(np.ones(CLASSES), (length, streams)))
    return Path(grapheme, emissions, torch.tensor(rng.uniform(0.2, 0.8, length)), rng.uniform(0.2, 0.8))


def random_letters(lengths=((1,), (1, 2), (2,), (2, 1, 3), (1,)), seed=0, streams=1):
    """`lengths` has the paths of each grapheme, from the margin to the joker."""
    rng = np.random.default_rng(seed)
    pause = random_path(0, 2, rng, streams)
    base = replace(Letters.flat([1], pause.emissions[0]), emissions=pause.emissions, stay=pause.stay)
    paths = [
        replace(random_path(grapheme, length, rng, streams), usage=1 / len(own))
        for grapheme, own in enumerate(lengths)
        for length in own
    ]
    return base.with_paths(paths)


def observed(shares):
    """From [streams, F, classes]."""
    shares = torch.as_tensor(shares)
    classes = torch.arange(shares.shape[2]).expand(shares.shape).contiguous()
    return Observations(classes, shares, torch.zeros(shares.shape[1]))


def random_data(lengths, spellings, seed=1, streams=1):
    lengths = np.array(lengths)
    shares = np.random.default_rng(seed).dirichlet(np.full(CLASSES, 0.5), (streams, lengths.sum()))
    return Chains.of(np.cumsum(lengths) - lengths, lengths, spellings), observed(shares)


def frames_of(chains):
    return Frames(torch.zeros(0), chains.starts, chains.lengths)


def every_path(letters, spelling, shares):
    """(probability, [(place in the text, state) for each frame]) of all ways to emit [streams, T, classes]."""
    emitted = torch.einsum("rtk,srk->tsr", shares, letters.emissions).prod(dim=2).tolist()
    stay, pause_share = letters.stay.tolist(), letters.pause_share.tolist()
    last_of = {
        int(first + size - 1): at
        for at, (first, size) in enumerate(zip(letters.first_states, letters.lengths, strict=True))
    }

    def entries(place):
        if place == len(spelling):
            return [None]
        return [(place, int(first)) for first in letters.first_states[letters.graphemes == spelling[place]]]

    def moves(place, state):
        leave = 1 - stay[state]
        yield stay[state], (place, state)
        if state in last_of:
            yield leave * pause_share[last_of[state]], (place, letters.pause)
            leave *= 1 - pause_share[last_of[state]]
        following = entries(place + 1) if state in last_of or state == letters.pause else [(place, state + 1)]
        yield from ((leave, node) for node in following)

    paths = [(1.0, [node]) for node in entries(0)]
    for step, row in enumerate(emitted, start=1):
        paths = [
            (probability * row[nodes[-1][1]] * weight, [*nodes, node])
            for probability, nodes in paths
            for weight, node in moves(*nodes[-1])
            if (node is None) == (step == len(emitted))
        ]
    return [(probability, nodes[:-1]) for probability, nodes in paths]


def best_log_score(letters, spelling, shares):
    return max((math.log(probability) for probability, _ in every_path(letters, spelling, shares)), default=-math.inf)


def shares_of(chains, observations, index):
    return observations.shares[:, chains.starts[index] : chains.starts[index] + chains.lengths[index]]


def planted_symbols(forms, words, rng, symbols):
    """Three-letter words of letters 1, 2, ...; each state of a form emits its own symbol for two frames on average."""
    spellings = rng.integers(1, len(forms) + 1, (words, 3))
    sequences = []
    for spelling in spellings:
        states = np.concatenate([forms[letter - 1][rng.integers(len(forms[letter - 1]))] for letter in spelling])
        clean = np.repeat(states, rng.geometric(0.5, len(states)))
        sequences.append(np.where(rng.random(len(clean)) < 0.1, rng.integers(symbols, size=len(clean)), clean))
    return sequences, spellings


def planted(forms, seed, symbols=16):
    """Flat three-state letters that do not pause, and 200 words."""
    sequences, spellings = planted_symbols(forms, 200, np.random.default_rng(seed), symbols)
    lengths, classes = np.array([len(each) for each in sequences]), torch.tensor(np.concatenate(sequences))
    observations = Observations(classes[None, :, None], torch.ones(1, len(classes), 1), torch.zeros(len(classes)))
    letters = Letters.flat([1] + [3] * (len(forms) + 1), torch.zeros(1, symbols))
    letters = replace(letters, pause_share=torch.full_like(letters.pause_share, 1e-12))
    return letters, Chains.of(np.cumsum(lengths) - lengths, lengths, spellings), observations
