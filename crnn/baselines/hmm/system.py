"""A codebook with its letter models, and their stored form."""

from dataclasses import dataclass, fields

import numpy as np
import torch

from crnn.baselines.hmm.codebook import Codebook
from crnn.baselines.hmm.frames import STACK
from crnn.baselines.hmm.topology.letters import Letters


@dataclass(frozen=True, eq=False)
class System:
    codebook: Codebook
    letters: Letters

    @property
    def feature_count(self) -> int:
        return self.codebook.projections.shape[1] // STACK

    @property
    def parameter_count(self) -> int:
        """The projection, the Gaussians and the emission weights."""
        size, classes = self.codebook.dimensions, self.codebook.classes
        return self.codebook.projections.numel() + classes * (size + size * (size + 1) // 2 + len(self.letters.stay))

    def to_tensors(self) -> dict[str, np.ndarray]:
        parts = (self.codebook, self.letters)
        values = {field.name: getattr(part, field.name) for part in parts for field in fields(part)}
        return {name: torch.as_tensor(value).cpu().numpy() for name, value in values.items()}

    @classmethod
    def from_tensors(cls, tensors: dict[str, np.ndarray], grapheme_count: int, device: torch.device) -> "System":
        """Raises KeyError or ValueError for tensors that do not make a system."""
        graphemes, lengths = tensors["graphemes"].astype(int), tensors["lengths"].astype(int)
        (paths,), states = graphemes.shape, int(lengths.sum()) + 1
        _, classes, size = tensors["means"].shape
        gaussians = {
            "projections": (1, tensors["projections"].size // max(size * STACK, 1) * STACK, size),
            "means": (1, classes, size),
            "covariances": (1, classes, size, size),
        }
        probabilities = {
            "emissions": (states, 1, classes),
            "stay": (states,),
            "pause_share": (paths,),
            "usage": (paths,),
        }
        for name, shape in (gaussians | probabilities | {"lengths": (paths,)}).items():
            if tensors[name].shape != shape or not tensors[name].size or not np.isfinite(tensors[name]).all():
                raise ValueError(name)
        if (
            not np.array_equal(np.unique(graphemes), np.arange(grapheme_count))
            or (np.diff(graphemes) < 0).any()
            or lengths.min() < 1
            or not all(0 < tensors[name].min() <= tensors[name].max() <= 1 for name in probabilities)
            or tensors["stay"].max() == 1
        ):
            raise ValueError("letters")
        np.linalg.cholesky(tensors["covariances"])
        codebook = Codebook(*(torch.tensor(tensors[name], dtype=torch.float64) for name in gaussians))
        tables = (torch.tensor(tensors[name], dtype=torch.float32, device=device) for name in probabilities)
        return cls(codebook, Letters(graphemes, lengths, *tables))
