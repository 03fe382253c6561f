"""Unicode normalisation, writing direction and the alphabet."""

from crnn.text.normalisation import TextNormalisation

__all__ = ["TextNormalisation"]
