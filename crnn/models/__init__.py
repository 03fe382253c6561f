"""The networks, as plain torch modules. Start with puigcerver.py, wigington.py or compact.py, then crnn.py."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports
from crnn.models.architecture import Block, EncoderSpec, StackSpec
from crnn.models.presets import ModelConfig

if TYPE_CHECKING:
    from crnn.models.crnn import CRNN
    from crnn.models.protocol import LineNetwork

__all__ = ["CRNN", "Block", "EncoderSpec", "LineNetwork", "ModelConfig", "StackSpec"]
__getattr__ = lazy_exports(__name__, {"CRNN": "crnn", "LineNetwork": "protocol"})
