"""What any recogniser is asked, and what it answers. Text here runs left to right, as in the image."""

from dataclasses import dataclass
from numbers import Integral, Real

from crnn.errors import InputError

DECODERS = ("best_path", "beam", "prefix_search")
NETWORK_OPTIONS = ("decoder", "beam_width", "lm_weight", "insertion_bonus", "tta", "tta_seed")
# The limits keep a search's memory and its exponentials finite.
_RANGES = {
    "nbest": (int, 1, 10_000),
    "beam_width": (int, 1, 10_000),
    "lm_weight": (float, 0, 20),
    "insertion_bonus": (float, -50, 50),
    "tta": (int, 0, 1000),
    "tta_seed": (int, 0, 2**64 - 1),
}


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

    def __post_init__(self) -> None:
        if self.decoder not in (None, *DECODERS):
            raise InputError(f"There is no decoder {self.decoder!r}. Choose from {', '.join(DECODERS)}.")
        if self.level not in (None, "lines", "words"):
            raise InputError(f"The level must be lines or words, not {self.level!r}.")
        for name, (kind, least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is None and getattr(ReadingOptions, name) is None:
                continue
            if not (isinstance(value, Integral if kind is int else Real) and least <= kind(value) <= most):
                number = "a whole number" if kind is int else "a number"
                raise InputError(f"--{name} must be {number} from {least} to {most}, not {value!r}.")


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
