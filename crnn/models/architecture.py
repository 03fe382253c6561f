"""A network spelt out. Nothing here needs torch."""

from dataclasses import dataclass
from typing import Any, Literal

from crnn.errors import InputError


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
        if min(self.channels, self.kernel, *self.stride, *(self.pool_stride or ())) < 1 or self.kernel % 2 == 0:
            raise InputError("channels and strides must be positive, and the kernel odd")
        if not 0 <= self.dropout < 1:
            raise InputError("dropout must be at least 0 and below 1")

    def size_after(self, size: Any, axis: int) -> Any:
        """The output's height (axis 0) or width (axis 1), for an int or a tensor of them."""
        size = (size + self.stride[axis] - 1) // self.stride[axis]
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
        for before, block in zip((Block(1), *self.blocks), self.blocks, strict=False):
            if block.residual and (block.channels != before.channels or block.stride != (1, 1)):
                raise InputError("a residual block must keep the channels and have stride 1")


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
        if len(self.layer_sizes) != self.layers:
            raise InputError(f"cells lists {len(self.layer_sizes)} sizes but layers is {self.layers}")
        if min(self.layers, *self.layer_sizes, 1 if self.projection is None else self.projection) < 1:
            raise InputError("layers, cells and projection must be positive")
        if not 0 <= self.dropout < 1:
            raise InputError("dropout must be at least 0 and below 1")

    @property
    def layer_sizes(self) -> tuple[int, ...]:
        return (self.cells,) * max(self.layers, 1) if isinstance(self.cells, int) else self.cells


@dataclass(frozen=True)
class Architecture:
    encoder: EncoderSpec
    stack: StackSpec

    def rows(self, height_px: int) -> int:
        """The height of the encoder's output."""
        for block in self.encoder.blocks:
            height_px = block.size_after(height_px, axis=0)
        return height_px

    def frames(self, width_px: int) -> int:
        for block in self.encoder.blocks:
            width_px = block.size_after(width_px, axis=1)
        return width_px

    def min_width_px(self, frames: int = 1) -> int:
        """The narrowest line that gives this many frames."""
        width = frames
        for block in reversed(self.encoder.blocks):
            if block.pool_stride is not None:
                width = (width - 1) * block.pool_stride[1] + 2
            width = (width - 1) * block.stride[1] + 1
        return width

    @property
    def pixels_per_frame(self) -> int:
        return self.min_width_px(2) - self.min_width_px(1)

    def frame_centre_px(self, frame: float) -> float:
        """The middle of the columns that a frame sees."""
        return frame * self.pixels_per_frame + self.min_width_px() / 2
