"""Training, as Lightning parts for any `Trainer` and as whole runs: `train(load_config("demo"))` is `crnn train`."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.training.cam import train_cam
    from crnn.training.config_files import load_config
    from crnn.training.datamodule import IAMDataModule, LineDataModule, RIMESDataModule, WashingtonDataModule
    from crnn.training.module import CtcModule
    from crnn.training.named_networks import Compact, Puigcerver, Wigington
    from crnn.training.run import train

__all__ = [
    "Compact",
    "CtcModule",
    "IAMDataModule",
    "LineDataModule",
    "Puigcerver",
    "RIMESDataModule",
    "WashingtonDataModule",
    "Wigington",
    "load_config",
    "train",
    "train_cam",
]
__getattr__ = lazy_exports(
    __name__,
    {
        "load_config": "config_files",
        "train": "run",
        "train_cam": "cam",
        "CtcModule": "module",
        **dict.fromkeys(("Compact", "Puigcerver", "Wigington"), "named_networks"),
        **dict.fromkeys(("LineDataModule", "IAMDataModule", "RIMESDataModule", "WashingtonDataModule"), "datamodule"),
    },
)
