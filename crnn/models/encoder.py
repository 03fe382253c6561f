"""The convolutional encoder."""

import torch
from torch import Tensor, nn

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
        # The exporter makes its own short cuts, and needs to see the usual layers for them.
        is_reading = not self.training and not torch.jit.is_tracing()
        features = self._folded(inputs) if is_reading else self.norm(self.conv(inputs))  # [B, C, H, W]
        if self.block.residual:
            features = features + inputs
        # The activations never decrease and keep zero, so they can come last, where there are fewest values.
        if self.block.pool_stride:
            stride = self.block.pool_stride
            features = _pooled(features, stride) if is_reading else nn.functional.max_pool2d(features, 2, stride)
        widths = self.block.size_after(widths, axis=1)
        # A line alone has zeros beyond its edge, so it must have them in a batch too. That holds in training
        # as well, or the network learns to find a line's end by its padding and then invents letters there.
        inside = torch.arange(features.shape[3], device=features.device) < widths[:, None]  # [B, W]
        features = features * inside[:, None, None, :].to(features.dtype)
        return self.dropout(self.activation(features)), widths

    def _folded(self, inputs: Tensor) -> Tensor:
        """With fixed statistics, batch norm is a change of the convolution's weights."""
        conv, norm = self.conv, self.norm
        if not isinstance(norm, nn.BatchNorm2d):
            return conv(inputs)
        assert conv.bias is not None and norm.running_mean is not None and norm.running_var is not None
        scale = norm.weight * (norm.running_var + norm.eps).rsqrt()  # [C]
        weight, bias = conv.weight * scale[:, None, None, None], (conv.bias - norm.running_mean) * scale + norm.bias
        return nn.functional.conv2d(inputs, weight, bias, conv.stride, conv.padding)


def _pooled(features: Tensor, stride: tuple[int, int]) -> Tensor:
    """2 x 2 max-pooling. torch's own also notes where each maximum lies, which only training needs."""
    rows = torch.maximum(features[:, :, : -1 : stride[0]], features[:, :, 1 :: stride[0]])
    return torch.maximum(rows[..., : -1 : stride[1]], rows[..., 1 :: stride[1]])


class Encoder(nn.Module):
    def __init__(self, spec: EncoderSpec) -> None:
        super().__init__()
        in_channels = [1, *(block.channels for block in spec.blocks)]
        self.blocks = nn.ModuleList(
            ConvBlock(channels, block, spec.activation)
            for channels, block in zip(in_channels, spec.blocks, strict=False)
        )
        self.out_channels = in_channels[-1]
        self.to(memory_format=torch.channels_last)

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        """[B, 1, H, W] with zero padding and [B] widths, to [B, C, rows, T] features and [B] frame counts."""
        # One channel fits both layouts, and only strides like these make torch choose channels-last.
        features = images.squeeze(1).unsqueeze(3).permute(0, 3, 1, 2)
        widths = widths.to(images.device)
        for block in self.blocks:
            features, widths = block(features, widths)
        return features, widths
