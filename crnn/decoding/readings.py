"""What any recogniser is asked, and what it answers. Text here runs left to right, as in the image."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from crnn.setting_checks import Rule, check_settings, one_of, whole, within
from crnn.text.languages import LANGUAGE_CHOICES

if TYPE_CHECKING:
    import numpy as np

DECODERS = ("best_path", "beam", "prefix_search")
NETWORK_OPTIONS = ("decoder", "beam_width", "lm_weight", "insertion_bonus", "tta", "tta_seed")
_LEVEL = Rule("be lines or words", ("lines", "words").__contains__)


@dataclass(frozen=True)
class ReadingOptions:
    """The caller's wishes. None leaves the choice to the model; only networks take NETWORK_OPTIONS."""

    nbest: int = 1
    lexicon: tuple[str, ...] | None = None  # normalised like the training text
    level: str | None = None  # lines or words: what the images show
    decoder: str | None = None
    beam_width: int | None = None
    lm_weight: float | None = None
    insertion_bonus: float | None = None
    tta: int = 0  # how many distorted copies are read besides the line itself
    tta_seed: int = 0
    language: str | None = None  # of a bundled language model, or auto

    def __post_init__(self) -> None:
        # The limits keep a search's memory and its exponentials finite.
        check_settings(
            self,
            level=_LEVEL,
            decoder=one_of(DECODERS),
            language=one_of(LANGUAGE_CHOICES),
            nbest=whole(1, 10_000),
            beam_width=whole(1, 10_000),
            lm_weight=within(0, 20),
            insertion_bonus=within(-50, 50),
            tta=whole(0, 1000),
            tta_seed=whole(0, 2**64 - 1),
        )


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
    language: str | None = None  # whose bundled model it was decoded with
    # A network's [T, C] log-probabilities of the line, and of any distorted copies.
    frames: tuple["np.ndarray", ...] = field(default=(), compare=False, repr=False)
