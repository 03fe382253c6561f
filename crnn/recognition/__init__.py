"""A model file in, transcriptions out."""

from typing import TYPE_CHECKING

from crnn.lazy import lazy_exports
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import TextSpan, Transcription

if TYPE_CHECKING:
    from crnn.recognition.activations import frame_activations
    from crnn.recognition.cam import ActivationMaps
    from crnn.recognition.pages import PageReader

__all__ = ["ActivationMaps", "PageReader", "Recognizer", "TextSpan", "Transcription", "frame_activations"]
__getattr__ = lazy_exports(
    __name__, {"ActivationMaps": "cam", "PageReader": "pages", "frame_activations": "activations"}
)
