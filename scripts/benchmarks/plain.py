"""The networks as a tutorial would write them: NCHW, packed LSTMs and torch's defaults."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_padded_sequence, pad_packed_sequence

from crnn.models.architecture import Architecture


class PlainNetwork(nn.Module):
    def __init__(self, architecture: Architecture, height_px: int, class_count: int) -> None:
        super().__init__()
        self.architecture, stack = architecture, architecture.stack
        self.convolutions, self.activations, channels = nn.ModuleList(), nn.ModuleList(), 1
        for block in architecture.encoder.blocks:
            conv = nn.Conv2d(channels, block.channels, block.kernel, block.stride, block.kernel // 2)
            norm = nn.BatchNorm2d(block.channels) if block.batch_norm else nn.Identity()
            activation = nn.ReLU() if architecture.encoder.activation == "relu" else nn.LeakyReLU()
            pool = nn.MaxPool2d(2, block.pool_stride) if block.pool_stride else nn.Identity()
            self.convolutions.append(nn.Sequential(conv, norm))
            self.activations.append(nn.Sequential(activation, pool, nn.Dropout2d(block.dropout)))
            channels = block.channels
        features = channels * architecture.rows(height_px)
        self.projection = nn.Linear(features, stack.projection) if stack.projection else nn.Identity()
        self.layers, features = nn.ModuleList(), stack.projection or features
        for cells in stack.layer_sizes:
            self.layers.append(nn.LSTM(features, cells, bidirectional=True))
            features = 2 * cells
        self.dropout = nn.Dropout(stack.dropout)
        self.output = nn.Linear(features, class_count)

    def forward(self, images: Tensor, widths: Tensor) -> tuple[Tensor, Tensor]:
        lengths = torch.tensor([self.architecture.frames(width) for width in widths.tolist()])
        blocks = zip(self.architecture.encoder.blocks, self.convolutions, self.activations, strict=True)
        for block, convolution, activation in blocks:
            images = activation(convolution(images) + images if block.residual else convolution(images))
        columns = self.projection(images.permute(3, 0, 2, 1).flatten(2))  # [T, B, F]
        packed = pack_padded_sequence(columns, lengths, enforce_sorted=False)
        for layer in self.layers:
            packed, _ = layer(packed)
            packed = packed._replace(data=self.dropout(packed.data))
        return self.output(pad_packed_sequence(packed, batch_first=True)[0]).log_softmax(dim=2), lengths


def training_step(network: nn.Module, bfloat16: bool = False) -> Callable[[Tensor, Tensor, list[Tensor]], None]:
    """A step of RMSProp, on [B, 1, H, W] images, their [B] widths and their labels."""
    optimizer = torch.optim.RMSprop(network.parameters(), 1e-5, alpha=0.95, momentum=0.5)

    def step(images: Tensor, widths: Tensor, labels: list[Tensor]) -> None:
        optimizer.zero_grad()
        with torch.autocast(images.device.type, torch.bfloat16, enabled=bfloat16):
            log_probs, lengths = network(images, widths)
        targets, counts = torch.cat(labels).to(images.device), torch.tensor([len(each) for each in labels])
        nn.functional.ctc_loss(log_probs.transpose(0, 1), targets, lengths, counts, zero_infinity=True).backward()
        optimizer.step()

    return step
