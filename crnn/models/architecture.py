"""The words that a network is described in. Nothing here needs torch."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from crnn.errors import InputError
from crnn.setting_checks import DROPOUT, POSITIVE, Rule, check_settings, number

# Strides, as (down, across).
HALVE = (2, 2)
HALVE_HEIGHT = (2, 1)

_STRIDE = Rule("be two positive numbers", lambda stride: min(stride) >= 1)
_ODD = number("positive and odd", lambda size: size > 0 and size % 2 == 1)


@dataclass(frozen=True)
class Block:
    """A padded convolution with what follows it. Pairs are (down, across)."""

    channels: int
    kernel: int = 3
    stride: tuple[int, int] = (1, 1)
    batch_norm: bool = True
    residual: bool = False
    pool_stride: tuple[int, int] | None = None  # of a 2 x 2 max-pool
    dropout: float = 0.0  # of whole channels

    def __post_init__(self) -> None:
        check_settings(self, channels=POSITIVE, kernel=_ODD, stride=_STRIDE, pool_stride=_STRIDE, dropout=DROPOUT)

    def size_after(self, size: Any, axis: int) -> Any:
        """The output's height (axis 0) or width (axis 1), for an int or a tensor of them."""
        if self.stride[axis] > 1:
            size = (size + (self.stride[axis] - 1)) // self.stride[axis]
        if self.pool_stride is not None:
            size = (size - 2) // self.pool_stride[axis] + 1
        return size


@dataclass(frozen=True)
class EncoderSpec:
    """The convolutional encoder."""

    blocks: tuple[Block, ...] = ()
    """Each with channels, kernel, stride, batch_norm, residual, pool_stride and dropout."""
    activation: Literal["relu", "leaky_relu", "elu"] = "relu"
    """Follows each convolution."""

    def __post_init__(self) -> None:
        check_settings(self)
        for before, block in zip((Block(1), *self.blocks), self.blocks, strict=False):
            if block.residual and (block.channels != before.channels or block.stride != (1, 1)):
                raise InputError("a residual block must keep the channels and have stride 1")

    def size_after(self, size: Any, axis: int) -> Any:
        for block in self.blocks:
            size = block.size_after(size, axis)
        return size


@dataclass(frozen=True)
class StackSpec:
    """The recurrent stack."""

    cell: Literal["lstm", "gru"] = "lstm"
    """The kind of recurrent layer."""
    bidirectional: bool = True
    """Also read each line from the right."""
    layers: int = 2
    """The number of recurrent layers."""
    cells: int | tuple[int, ...] = 128
    """Cells per direction: one number, or one for each layer."""
    dropout: float = 0.0
    """The share of features dropped around each layer."""
    dropout_position: Literal["before", "after", "both"] = "after"
    """Before or after each layer; both is before each and after the last."""
    projection: int | None = None
    """Features that the encoder's columns are projected to first."""

    def __post_init__(self) -> None:
        sizes = Rule("be positive", lambda _: all(size > 0 for size in self.layer_sizes))
        check_settings(self, layers=POSITIVE, cells=sizes, projection=POSITIVE, dropout=DROPOUT)
        if len(self.layer_sizes) != self.layers:
            raise InputError(f"cells lists {len(self.layer_sizes)} sizes but layers is {self.layers}")

    @property
    def layer_sizes(self) -> tuple[int, ...]:
        return (self.cells,) * self.layers if isinstance(self.cells, int) else self.cells


@dataclass(frozen=True)
class FrameGrid:
    """Where a network's frames lie along a line."""

    first_px: float  # the width that gives one frame
    pixels_per_frame: float

    def min_width_px(self, frames: int = 1) -> int:
        """The narrowest line that gives this many frames."""
        return max(1, math.ceil(self.first_px + (frames - 1) * self.pixels_per_frame))

    def centre_px(self, frame: float) -> float:
        """The middle of the columns that a frame sees."""
        return frame * self.pixels_per_frame + self.first_px / 2


@dataclass(frozen=True)
class Architecture:
    encoder: EncoderSpec
    stack: StackSpec

    def rows(self, height_px: int) -> int:
        """The height of the encoder's output."""
        return self.encoder.size_after(height_px, axis=0)

    def frames(self, width_px: int) -> int:
        return self.encoder.size_after(width_px, axis=1)

    @property
    def grid(self) -> FrameGrid:
        first = step = 1
        for block in reversed(self.encoder.blocks):
            if block.pool_stride is not None:
                first, step = (first - 1) * block.pool_stride[1] + 2, step * block.pool_stride[1]
            first, step = (first - 1) * block.stride[1] + 1, step * block.stride[1]
        return FrameGrid(first, step)


@dataclass(frozen=True)
class Design:
    """A named network: its layers, and the height of the lines that they are made for."""

    height_px: int
    encoder: EncoderSpec
    stack: StackSpec
