"""The head that turns an encoder's features into class activation maps."""

import torch
from torch import Tensor, nn


class CamHead(nn.Module):
    """Global average pooling and one linear layer, which say whether each character occurs."""

    typical_peak: Tensor  # [characters] of a map over a word that holds the character; 0 if there was no such word

    def __init__(self, channels: int, character_count: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(character_count, channels))
        self.bias = nn.Parameter(torch.zeros(character_count))
        self.register_buffer("typical_peak", torch.zeros(character_count))

    @staticmethod
    def pool(features: Tensor) -> Tensor:
        """[C, rows, T] features without padding, to [C]."""
        return features.mean(dim=(1, 2))

    def forward(self, pooled: Tensor) -> Tensor:
        """[..., C] to [..., characters] logits."""
        return nn.functional.linear(pooled, self.weight, self.bias)

    def maps(self, features: Tensor) -> Tensor:
        """[C, rows, T] to [characters, rows, T]: the layer at every position. A map's mean is its logit."""
        return self(features.permute(1, 2, 0)).permute(2, 0, 1)
