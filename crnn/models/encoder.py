"""The convolutional encoder."""

import torch
from torch import Tensor, nn

from crnn.models import kernels
from crnn.models.architecture import Block, EncoderSpec

_ACTIVATIONS = {"relu": nn.ReLU, "leaky_relu": nn.LeakyReLU, "elu": nn.ELU}


class ConvBlock(nn.Module):
    def __init__(self, in_channels: int, block: Block, activation: str) -> None:
        super().__init__()
        self.block = block
        self.conv = nn.Conv2d(in_channels, block.channels, block.kernel, block.stride, block.kernel // 2)
        self.norm = nn.BatchNorm2d(block.channels) if block.batch_norm else nn.Identity()
        self.activation = _ACTIVATIONS[activation](inplace=True)
        self.dropout = nn.Dropout2d(block.dropout) if block.dropout else nn.Identity()

    def forward(self, inputs: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        features = kernels.normed_convolution(inputs, self.conv, self.norm, self.training)  # [B, C, H, W]
        if self.block.residual:
            features = features + inputs
        # The activations never decrease and keep zero, so they can come last, where there are fewest values.
        if self.block.pool_stride:
            features = kernels.max_pool(features, self.block.pool_stride, self.training)
        widths = self.block.size_after(widths, axis=1)
        # A line alone has zeros beyond its edge, so it must have them in a batch too. That holds in training
        # as well, or the network learns to find a line's end by its padding and then invents letters there.
        features = kernels.without_padding(features, widths, isinstance(self.activation, nn.ReLU))
        return self.dropout(self.activation(features)), widths


class Encoder(nn.Module):
    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__()
        self.spec = spec
        in_channels = [1, *(block.channels for block in spec.blocks)]
        self.blocks = nn.ModuleList(
            ConvBlock(channels, block, spec.activation)
            for channels, block in zip(in_channels, spec.blocks, strict=False)
        )
        self.out_channels = in_channels[-1]
        self.to(memory_format=torch.channels_last)

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """[B, 1, H, W] with zero padding and [B] widths, to [B, C, rows, T] features and [B] frame counts."""
        features, widths_on_device = kernels.channels_last(images), widths.to(images.device, non_blocking=True)
        for block in self.blocks:
            features, widths_on_device = block(features, widths_on_device)
        # Counted where the widths lie, since fetching them from a GPU would wait for it.
        return features, self.spec.size_after(widths, axis=1)
