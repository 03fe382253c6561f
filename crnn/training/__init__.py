"""Training, as Lightning parts for any `Trainer` and as whole runs: `train(load_config("demo"))` is `crnn train`."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.training.cam import train_cam
    from crnn.training.lines.datamodule import IAMDataModule, LineDataModule, RIMESDataModule, WashingtonDataModule
    from crnn.training.lines.module import CtcModule
    from crnn.training.lines.named_networks import Compact, Puigcerver, Wigington
    from crnn.training.run import train
    from crnn.training.settings.config_files import load_config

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
        "load_config": "settings.config_files",
        "train": "run",
        "train_cam": "cam",
        "CtcModule": "lines.module",
        **dict.fromkeys(("Compact", "Puigcerver", "Wigington"), "lines.named_networks"),
        **dict.fromkeys(
            ("LineDataModule", "IAMDataModule", "RIMESDataModule", "WashingtonDataModule"), "lines.datamodule"
        ),
    },
)
