"""Random distortions of prepared lines, as albumentations pipelines."""

import os

from crnn.lazy import lazy_exports

os.environ["NO_ALBUMENTATIONS_UPDATE"] = "1"  # or importing it asks the network for a newer version

__all__ = ["Augmenter"]
__getattr__ = lazy_exports(__name__, {"Augmenter": "pipelines"})
