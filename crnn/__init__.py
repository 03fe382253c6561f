"""Train and run offline handwriting recognisers."""

import sys
from typing import TYPE_CHECKING

from crnn.errors import InputError
from crnn.lazy import lazy_exports
from crnn.moved import MovedModules

if TYPE_CHECKING:
    from crnn.collection.searching.finding import Hit, search
    from crnn.recognition import PageReader, Recognizer, Transcription

__version__ = "0.1.0"
__all__ = ["Hit", "InputError", "PageReader", "Recognizer", "Transcription", "search"]
__getattr__ = lazy_exports(
    __name__,
    dict.fromkeys(("PageReader", "Recognizer", "Transcription"), "recognition")
    | dict.fromkeys(("Hit", "search"), "collection.searching.finding"),
)
sys.meta_path.append(MovedModules())
