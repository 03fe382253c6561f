"""The Gaussians that all states share, with full covariances."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from crnn.baselines.hmm.frames import Frames, Observations

_KEPT_CLASSES = 8  # of a frame; the others' shares are next to nothing


def quadratic_forms(means: Tensor, covariances: Tensor) -> Tensor:
    """[..., d + 1, d + 1] matrices Q with ln N(z) = (1, z)' Q (1, z)."""
    size = means.shape[-1]
    factors = torch.linalg.cholesky(covariances)
    identity = torch.eye(size, dtype=means.dtype).expand_as(covariances)
    whitening = torch.linalg.solve_triangular(factors, torch.cat([-means[..., None], identity], dim=-1), upper=False)
    forms = -0.5 * whitening.mT @ whitening
    forms[..., 0, 0] -= factors.diagonal(dim1=-2, dim2=-1).log().sum(dim=-1) + size / 2 * math.log(2 * math.pi)
    return forms


def with_ones(vectors: Tensor) -> Tensor:
    """(1, z) for each z in the last dimension."""
    return torch.nn.functional.pad(vectors, (1, 0), value=1.0)


@dataclass(frozen=True, eq=False)
class Codebook:
    """Each stream is a projection of the five-frame stack. The tensors are float64 and on the CPU."""

    projections: Tensor  # [streams, 5 D, d]
    means: Tensor  # [streams, K, d]
    covariances: Tensor  # [streams, K, d, d]

    @property
    def classes(self) -> int:
        return self.means.shape[1]

    @property
    def dimensions(self) -> int:
        return self.means.shape[2]

    @cached_property
    def _coefficients(self) -> Tensor:
        """[streams, terms, K], which makes all log densities one matrix product."""
        forms = quadratic_forms(self.means, self.covariances)
        rows, columns = torch.triu_indices(*forms.shape[-2:])
        return (forms[..., rows, columns] * (1 + (rows != columns))).mT.float().contiguous()

    def log_densities(self, vectors: Tensor) -> Tensor:
        """[streams, F, K] of projected vectors [streams, F, d]."""
        size = self.dimensions + 1
        rows, columns = torch.triu_indices(size, size, device=vectors.device)
        values = with_ones(vectors).mT.contiguous()
        return (values.index_select(1, rows) * values.index_select(1, columns)).mT @ self._coefficients.to(vectors)

    def observe(self, frames: Frames, separately: bool = False) -> Observations:
        """With `separately`, not even the rounding of a sequence's values depends on the other sequences."""
        chunks: Iterable[Tensor] = frames.stacks()
        if separately:
            firsts = frames.starts.tolist()
            chunks = (
                chunk for stretch in zip(firsts, [*firsts[1:], None], strict=True) for chunk in frames.stacks(*stretch)
            )
        projections = self.projections.to(frames.padded)
        kept = min(_KEPT_CLASSES, self.classes)
        best = [self.log_densities(chunk @ projections).topk(kept, dim=2) for chunk in chunks]
        densities, classes = (torch.cat(parts, dim=1) for parts in zip(*best, strict=True))
        shares = (densities - densities[..., :1]).clamp_(min=-30).softmax(dim=2)
        # LDA leaves the frames with unit covariance. Relative to that Gaussian, densities compare across projections.
        evidence = (densities.logsumexp(dim=2) + self.dimensions / 2 * math.log(2 * math.pi * math.e)).sum(dim=0)
        return Observations(classes, shares, evidence)
