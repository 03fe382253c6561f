"""Making codebooks: the first three by clustering, the later ones from the states."""

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from crnn.baselines.hmm.classes import Shrinkage, discriminants, merge_classes, moments_of, ridge, scatter_matrices
from crnn.baselines.hmm.codebook import Codebook
from crnn.baselines.hmm.frames import STACK, Frames
from crnn.baselines.hmm.settings import CodebookSettings
from crnn.baselines.hmm.training.baum_welch import Counts

# A frame, its difference and its second difference, as weights of the five stacked frames.
_STREAMS = ((0, 0, 1, 0, 0), (0, -0.5, 0, 0.5, 0), (0.25, 0, -0.5, 0, 0.25))
_STREAM_SIZE = 20  # longer vectors are cut to their principal axes
_FRAMES_PER_CLASS = 300  # that clustering looks at
_SMALL_GAIN = 1e-3
LDA_RIDGE = 1e-3


def lbg(vectors: Tensor, classes: int, generator: torch.Generator) -> Tensor:
    """[classes, d] centres, by splitting every centre and running k-means until there are enough."""
    centres = vectors.mean(dim=0, keepdim=True)
    spread = 0.01 * vectors.std(dim=0, correction=0)
    lengths = vectors.square().sum(dim=1)
    while len(centres) < classes:
        shift = spread * torch.randn(centres.shape, generator=generator).to(vectors)
        centres = torch.cat([centres + shift, centres - shift])
        previous = torch.inf
        while True:
            squares, cells = torch.addmm(centres.square().sum(dim=1), vectors, centres.T, alpha=-2).min(dim=1)
            distance = float((squares + lengths).clamp(min=0).sqrt().mean())
            sizes = torch.bincount(cells, minlength=len(centres))[:, None]
            seeds = vectors[torch.randint(len(vectors), (len(centres),), generator=generator)]
            centres = torch.where(sizes > 0, torch.zeros_like(centres).index_add_(0, cells, vectors) / sizes, seeds)
            if not previous - distance > _SMALL_GAIN * distance:
                break
            previous = distance
    return centres


def first_codebook(frames: Frames, settings: CodebookSettings, generator: torch.Generator) -> Codebook:
    """Three streams, each with the zero vector as one more class."""
    axes = torch.eye(frames.padded.shape[1], dtype=torch.float64)
    if len(axes) > _STREAM_SIZE:
        axes = torch.linalg.eigh((frames.padded.T @ frames.padded).cpu().double()).eigenvectors[:, -_STREAM_SIZE:]
    projections = torch.stack([torch.cat([weight * axes for weight in stream]) for stream in _STREAMS])
    sample = torch.randperm(len(frames), generator=generator)[: _FRAMES_PER_CLASS * settings.first_classes]
    streams = []
    for projection, vectors in zip(projections, frames.projected(projections)[:, sample], strict=True):
        centres = torch.cat([lbg(vectors, settings.first_classes, generator), torch.zeros_like(vectors[:1])])
        rough = _gaussians(vectors, torch.cdist(vectors, centres).argmin(dim=1), len(centres), settings)
        cells = Codebook(projection[None], rough[0][None], rough[1][None]).log_densities(vectors[None])[0].argmax(dim=1)
        streams.append(_gaussians(vectors, cells, len(centres), settings))
    return Codebook(projections, *map(torch.stack, zip(*streams, strict=True)))


def _gaussians(vectors: Tensor, cells: Tensor, classes: int, settings: CodebookSettings) -> tuple[Tensor, Tensor]:
    everyone = torch.arange(len(vectors), device=vectors.device)
    moments = moments_of(vectors, everyone, cells, torch.ones_like(vectors[:, 0]), classes)
    return Shrinkage(moments, settings.shrinkage_frames)(moments)


class StateCodebooks:
    """Derives a codebook from how the states share the training frames."""

    def __init__(self, frames: Frames, settings: CodebookSettings) -> None:
        self._frames, self._settings = frames, settings
        mean = sum(chunk.sum(dim=0).cpu().double() for chunk in frames.stacks()) / torch.tensor(len(frames))
        second = sum((chunk.T @ chunk).cpu().double() for chunk in frames.stacks()) / torch.tensor(len(frames))
        self._total = second - torch.outer(mean, mean)

    def __call__(self, counts: Counts) -> tuple[Codebook, Tensor]:
        """The codebook, and the [S] class of each state."""
        settings, states = self._settings, len(counts.emissions)
        projection = torch.eye(len(self._total), dtype=torch.float64)
        if settings.lda_before_merging:
            projection = discriminants(
                self._between(counts), self._total + ridge(self._total, LDA_RIDGE), settings.dimensions
            )
        moments = moments_of(
            self._frames.projected(projection), counts.frames, counts.states, counts.posteriors, states
        )
        moments, class_of_state = merge_classes(moments, settings)

        within, between = scatter_matrices(moments)
        total = within + between
        axes = discriminants(between, total + ridge(total), min(settings.dimensions, max(len(moments) - 1, 1)))
        extended = torch.block_diag(axes.new_ones(1, 1), axes)
        moments = extended.T @ moments @ extended
        means, covariances = Shrinkage(moments, settings.shrinkage_frames)(moments)
        codebook = Codebook((projection @ axes)[None], means[None], covariances[None])
        return codebook, class_of_state.to(counts.states.device)

    def _between(self, counts: Counts) -> Tensor:
        """The covariance of the states' mean stacks."""
        order = counts.states.argsort(stable=True)
        frames, weights = counts.frames[order], counts.posteriors[order]
        sizes = torch.bincount(counts.states, minlength=len(counts.emissions))
        parts = [
            embedding_bag(
                frames + shift, self._frames.padded, sizes.cumsum(0) - sizes, mode="sum", per_sample_weights=weights
            )
            for shift in range(STACK)
        ]
        occupancy = counts.emissions[:, 0].sum(dim=1).cpu().double()
        means = torch.cat(parts, dim=1).cpu().double() / occupancy.clamp(min=1e-9)[:, None]
        return torch.atleast_2d(torch.cov(means.T, correction=0, aweights=occupancy))
