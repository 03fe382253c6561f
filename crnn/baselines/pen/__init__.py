"""Features of pen traces and outlines, after Bockhorn (2000) and Simon."""

from typing import TYPE_CHECKING

from crnn.baselines.pen.settings import PenFeatures, Smoothing
from crnn.imaging.lines import PenTrace
from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.baselines.pen.features import pen_features

__all__ = ["PenFeatures", "PenTrace", "Smoothing", "pen_features"]
__getattr__ = lazy_exports(__name__, {"pen_features": "features"})
