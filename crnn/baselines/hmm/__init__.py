"""A semi-continuous HMM recogniser that learns its own topology (Schambach 2004)."""

from typing import TYPE_CHECKING

from crnn.baselines.hmm.settings import (
    CodebookSettings,
    DecodingSettings,
    HmmSettings,
    TopologySettings,
    TrainingSettings,
)
from crnn.lazy import lazy_exports

if TYPE_CHECKING:
    from crnn.baselines.hmm.sequences import SequenceHmm

__all__ = ["CodebookSettings", "DecodingSettings", "HmmSettings", "SequenceHmm", "TopologySettings", "TrainingSettings"]
__getattr__ = lazy_exports(__name__, {"SequenceHmm": "sequences"})
