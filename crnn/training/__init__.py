"""Training runs. `train(load_config("demo"))` does what `crnn train --config demo` does."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.training.cam import train_cam
    from crnn.training.config_files import load_config
    from crnn.training.run import train

__all__ = ["load_config", "train", "train_cam"]
__getattr__ = lazy_exports(__name__, {"load_config": "config_files", "train": "run", "train_cam": "cam"})
