"""Classical recognisers, to compare the networks with."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.baselines.drawing import draw_alignment

__all__ = ["draw_alignment"]
__getattr__ = lazy_exports(__name__, {"draw_alignment": "drawing"})
