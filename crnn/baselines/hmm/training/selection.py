"""Choosing one of the rounds, since adaptation need not improve with each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from crnn.baselines.hmm.system import System


@dataclass(frozen=True, eq=False)
class Round:
    name: str
    system: System
    log_likelihoods: np.ndarray  # [B] of the training sequences; -inf for one that is too narrow
    complexity: float  # the Cheeseman-Stutz correction, which is negative
    error: float  # on the training data if that is the criterion, else on the validation data


def log_evidence(counts: Tensor, prior: float = 1.0) -> Tensor:
    """ln of the probability of a sequence with these [..., classes] counts, under a symmetric Dirichlet prior."""

    def log_beta(values: Tensor) -> Tensor:
        return values.lgamma().sum(dim=-1) - values.sum(dim=-1).lgamma()

    counts = counts.cpu().double()
    return log_beta(counts + prior) - log_beta(torch.full_like(counts, prior))


def cheeseman_stutz_correction(counts: Tensor, emissions: Tensor) -> float:
    """What integrating the emission weights out takes from the likelihood at their best values."""
    return float(log_evidence(counts).sum()) - float(torch.xlogy(counts, emissions).sum())


def best_round(rounds: Sequence[Round], criterion: str, frame_counts: np.ndarray) -> Round:
    """Of equal rounds the earliest. Likelihoods are compared on the sequences that fit in every round."""
    shared = np.isfinite([each.log_likelihoods for each in rounds]).all(axis=0)

    def merit(candidate: Round) -> float:
        if criterion in ("validation", "training"):
            return -candidate.error
        parameters = candidate.system.parameter_count
        frames_per_state = max(frame_counts[shared].sum() / len(candidate.system.letters.stay), 1)
        penalties = {
            "likelihood": 0,
            "aic": parameters,
            "bic": parameters / 2 * math.log(frames_per_state),
            "cheeseman_stutz": -candidate.complexity,
        }
        return float(candidate.log_likelihoods[shared].sum() - penalties[criterion])

    return max(rounds, key=merit)
