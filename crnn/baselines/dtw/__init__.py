"""Statistical dynamic time warping (Bockhorn 2000), and recognition of characters and words with it."""

from typing import TYPE_CHECKING

from crnn.baselines.dtw.settings import DtwSettings, ImageFeatures
from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.baselines.dtw.images import image_features
    from crnn.baselines.dtw.matching import align, distances
    from crnn.baselines.dtw.model_set import merge_models
    from crnn.baselines.dtw.rejection import error_reject_curve
    from crnn.baselines.dtw.viterbi import fit_models

__all__ = [
    "DtwSettings",
    "ImageFeatures",
    "align",
    "distances",
    "error_reject_curve",
    "fit_models",
    "image_features",
    "merge_models",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "align": "matching",
        "distances": "matching",
        "error_reject_curve": "rejection",
        "fit_models": "viterbi",
        "image_features": "images",
        "merge_models": "model_set",
    },
)
