"""What any recogniser is asked, and what it answers. Text here runs left to right, as in the image."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadingOptions:
    """The caller's wishes, as far as every kind of recogniser shares them."""

    nbest: int = 1
    lexicon: tuple[str, ...] | None = None  # normalised like the training text


@dataclass(frozen=True)
class Span:
    """The columns of the prepared line that one character takes."""

    start_px: float
    end_px: float
    confidence: float


@dataclass(frozen=True)
class Alternative:
    """One of the best few texts. A higher score is better; its unit depends on the recogniser."""

    text: str
    score: float


@dataclass(frozen=True)
class Reading:
    text: str
    confidence: float  # 0 to 1
    spans: tuple[Span, ...] = ()  # one for each character, or none where the recogniser has no positions
    alternatives: tuple[Alternative, ...] = ()  # best first, `text` included; only if nbest > 1
    rejected: bool = False  # the recogniser's own rule doubts it; `text` is still its best guess
    error: str | None = None  # why the input could not be read at all
