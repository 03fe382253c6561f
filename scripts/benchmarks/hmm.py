"""Time forward-backward against hmmlearn's, on the same left-to-right models and frames, and compare the results.

Each sequence has the model of its own text, as in training. Exits with 1 if ours differs or is not 3 times as fast.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from hmmlearn.hmm import CategoricalHMM

from crnn.baselines.hmm.frames import Chains, Observations
from crnn.baselines.hmm.search.trellis import ForwardSweep, batches
from crnn.baselines.hmm.topology.letters import Letters
from scripts.measuring import fastest

TARGET = 3.0
LETTERS, STATES, SYMBOLS = 60, 4, 200
CASES = {"words": (2000, 2, 9), "lines": (60, 30, 50)}  # sequences, and their fewest and most letters


def random_letters(rng: np.random.Generator) -> Letters:
    flat = Letters.flat([STATES] * LETTERS, torch.zeros(1, SYMBOLS))
    emissions = torch.tensor(rng.dirichlet(np.ones(SYMBOLS), (len(flat.stay), 1)), dtype=torch.float32)
    stay = torch.tensor(rng.uniform(0.3, 0.6, len(flat.stay)), dtype=torch.float32)
    return replace(flat, emissions=emissions, stay=stay, pause_share=torch.zeros(LETTERS))


def peer_model(emissions: np.ndarray, stay: np.ndarray, implementation: str) -> CategoricalHMM:
    """hmmlearn may end anywhere, so one more state with a symbol of its own stands for the exit."""
    model = CategoricalHMM(len(stay) + 1, n_features=SYMBOLS + 1, implementation=implementation)
    model.startprob_ = np.eye(len(stay) + 1)[0]
    model.transmat_ = np.diag(np.append(stay, 1)) + np.diag(1 - stay, 1)
    model.emissionprob_ = np.pad(emissions, (0, 1))
    model.emissionprob_[-1, -1] = 1
    return model


def theirs(models: list[CategoricalHMM], sequences: list[np.ndarray]) -> np.ndarray:
    ended = (np.append(symbols, SYMBOLS)[:, None] for symbols in sequences)
    return np.array([model.score_samples(symbols)[0] for model, symbols in zip(models, ended, strict=True)])


def ours(letters: Letters, chains: Chains, observations: Observations) -> np.ndarray:
    found = np.zeros(len(chains.lengths))
    for batch in batches(letters, chains):
        trellis = ForwardSweep(batch, letters, observations)
        trellis.backward()
        found[batch.chains] = trellis.log_likelihoods.numpy()
    return found


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    rng = np.random.default_rng(0)
    letters = random_letters(rng)
    emissions, stay = letters.emissions[:, 0].double().numpy(), letters.stay.double().numpy()
    emissions /= emissions.sum(axis=1, keepdims=True)
    print("| Data | hmmlearn | Its seconds | Ours | Speed-up | Largest relative difference |\n" + "|---" * 6 + "|")
    met = True
    for name, (count, fewest, most) in CASES.items():
        spellings = [rng.integers(LETTERS, size=rng.integers(fewest, most + 1)) for _ in range(count)]
        rows = [(STATES * spelling[:, None] + np.arange(STATES)).ravel() for spelling in spellings]
        paths = [np.repeat(states, rng.geometric(1 - stay[states])) for states in rows]
        sequences = [(emissions[path, :-1].cumsum(axis=1) < rng.random((len(path), 1))).sum(axis=1) for path in paths]
        lengths, symbols = np.array([len(each) for each in sequences]), torch.tensor(np.concatenate(sequences))
        observations = Observations(symbols[None, :, None], torch.ones(1, len(symbols), 1), torch.zeros(len(symbols)))
        chains = Chains.of(np.cumsum(lengths) - lengths, lengths, spellings)
        seconds, found = fastest(partial(ours, letters, chains, observations), 3)
        for implementation in ("log", "scaling"):
            models = [peer_model(emissions[states], stay[states], implementation) for states in rows]
            their_seconds, expected = fastest(partial(theirs, models, sequences), 3)
            difference, speed_up = np.abs(found / expected - 1).max(), their_seconds / seconds
            cells = (f"{their_seconds:.2f}", f"{seconds:.3f}", f"{speed_up:.1f}", f"{difference:.0e}")
            print(f"| {count:,} {name} | {implementation} | {' | '.join(cells)} |")
            met &= speed_up >= TARGET and difference < 1e-4
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
