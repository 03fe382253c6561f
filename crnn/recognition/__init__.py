"""A model file in, transcriptions out."""

from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import TextSpan, Transcription

__all__ = ["Recognizer", "TextSpan", "Transcription"]
