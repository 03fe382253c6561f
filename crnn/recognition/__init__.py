"""A model file in, transcriptions out."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import TextSpan, Transcription

if TYPE_CHECKING:
    from crnn.collection.reader import PageReader
    from crnn.recognition.analysis.activations import frame_activations
    from crnn.recognition.analysis.cam import ActivationMaps

__all__ = ["ActivationMaps", "PageReader", "Recognizer", "TextSpan", "Transcription", "frame_activations"]
__getattr__ = lazy_exports(
    __name__,
    {"ActivationMaps": "analysis.cam", "PageReader": ".collection.reader", "frame_activations": "analysis.activations"},
)
