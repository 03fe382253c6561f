"""Distances between images that allow for deformation (Gollan 2003), and nearest-neighbour recognition with them."""

from typing import TYPE_CHECKING

from crnn.baselines.deformation.settings import Distance, Features, Penalties
from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.baselines.deformation.features import image_features
    from crnn.baselines.deformation.matching import align, distances

__all__ = ["Distance", "Features", "Penalties", "align", "distances", "image_features"]
__getattr__ = lazy_exports(__name__, {"align": "matching", "distances": "matching", "image_features": "features"})
