"""The `deformation` section of a config."""

from dataclasses import dataclass, field
from typing import Literal

from crnn.errors import InputError
from crnn.setting_checks import POSITIVE, Rule, at_least, check_settings, within

Context = Literal["none", "rec3", "rec5", "bin3", "bin5"]
Channel = Literal["grey", "sobel", "spline_gradient"]
_LONGEST_SIDE_PX = 1024
_WEIGHTS = Rule("be neither negative nor all 0", lambda weights: any(weights) and all(map(at_least(0).holds, weights)))


@dataclass(frozen=True)
class Features:
    """From grey values to what is compared, in the order of these fields."""

    normalise_range: bool = False
    """Spread each image's values over 0 to 1."""
    gamma: float = 1.0
    """Raise the values to this power."""
    crop: bool = False
    """Cut each image to its ink."""
    size_px: tuple[int, int] | None = None
    """Height and width to scale to; by default the median size of the images given, or of those trained on."""
    keep_proportions: bool = True
    """Centre an image of other proportions on background, rather than stretch it."""
    scaling: Literal["linear", "spline"] = "linear"
    """The interpolation; a cubic spline is for enlarging."""
    quarter_turns: int = 0
    """Rotate counterclockwise by 90 degrees this many times."""
    flip: Literal["none", "horizontal", "vertical", "both"] = "none"
    """Mirror the images. Like rotation, it changes the order in which a beam search meets the pixels."""
    pad_px: int = 3
    """Background on each side, which frees the ink from the pinned borders of the HMM models."""
    channels: tuple[Channel, ...] = ("sobel",)
    """Any of grey, sobel and spline_gradient. A gradient is two channels, horizontal then vertical."""
    smoothing: Literal["none", "box", "binomial"] = "none"
    """A 3 x 3 filter over every channel."""

    def __post_init__(self) -> None:
        side = within(1, _LONGEST_SIDE_PX)
        size = Rule(
            f"be a height and a width from 1 to {_LONGEST_SIDE_PX}",
            lambda px: len(px) == 2 and all(map(side.holds, px)),
        )
        some = Rule("list at least one", bool)
        check_settings(self, gamma=POSITIVE, pad_px=within(0, _LONGEST_SIDE_PX), channels=some, size_px=size)

    @property
    def channel_count(self) -> int:
        """For a grey image."""
        return sum(1 if channel == "grey" else 2 for channel in self.channels)


@dataclass(frozen=True)
class Penalties:
    """Weights of what a warp itself costs. They add up."""

    len: float = 0.0
    """For the length of each pixel's displacement."""
    len2: float = 0.0
    """For its square."""
    pen: float = 0.0
    """For the length of the difference between the displacements of neighbouring pixels."""
    pen2: float = 0.0
    """For its square."""

    def __post_init__(self) -> None:
        check_settings(self, len=at_least(0), len2=at_least(0), pen=at_least(0), pen2=at_least(0))

    @property
    def absolute(self) -> bool:
        return bool(self.len or self.len2)

    @property
    def relative(self) -> bool:
        return bool(self.pen or self.pen2)


@dataclass(frozen=True)
class Distance:
    """The cost of the cheapest warp that gives every pixel of the query a pixel of the reference."""

    model: Literal["euclidean", "idm", "p2dhmm", "p2dhmdm", "warped_wake", "annealing"] = "idm"
    """Which warps are allowed; euclidean has none, and no context. The last two search the full 2DHMM."""
    window_px: int = 2
    """idm: how far a pixel may move along each axis."""
    by: Literal["columns", "rows"] = "columns"
    """p2dhmm and p2dhmdm: what is kept together."""
    beam: int | None = 200
    """warped_wake: states kept for each pair; null is exact, and only feasible for a few pixels."""
    beam_margin: float | None = None
    """warped_wake: also drop states this far above the best of all the query's references."""
    steps: int = 10_000
    """annealing: moves to try."""
    tolerance: float = 0.001
    """annealing: the share of the starting cost that a move may add at first; it falls to 0 halfway."""
    seed: int = 0
    """annealing: seeds the moves."""
    pixel: Literal["squared", "absolute"] = "squared"
    """The difference between two values."""
    context: Context = "rec3"
    """Compare the 3 x 3 or 5 x 5 surroundings of two pixels, with equal (rec) or binomial (bin) weights."""
    channel_weights: tuple[float, ...] | None = None
    """One weight for each channel."""
    threshold: float | None = None
    """The most that one pixel can cost."""
    penalties: Penalties = field(default_factory=Penalties)
    """What the warp itself costs."""
    include_penalties: bool = True
    """Count the penalties in the distance. They guide the search either way."""
    symmetric: bool = False
    """Add the distance from the reference to the query."""
    memory_mb: float = 512.0
    """Pairs are matched in chunks that need about this much, at most."""

    def __post_init__(self) -> None:
        check_settings(
            self,
            window_px=at_least(0),
            steps=at_least(0),
            tolerance=at_least(0),
            seed=at_least(0),
            beam_margin=at_least(0),
            beam=POSITIVE,
            threshold=POSITIVE,
            memory_mb=POSITIVE,
            channel_weights=_WEIGHTS,
        )
        if self.model == "idm" and self.penalties.relative:
            raise InputError("idm moves each pixel on its own, so it takes the penalties len and len2, not pen or pen2")

    @property
    def shares_beam(self) -> bool:
        """Whether a query's references compete in one search."""
        return self.model == "warped_wake" and self.beam_margin is not None

    def require_channels(self, count: int) -> None:
        if self.channel_weights is not None and len(self.channel_weights) != count:
            raise InputError(f"there are {len(self.channel_weights)} channel_weights for {count} channels")


@dataclass(frozen=True)
class Prototypes:
    """Averaged images in place of the training set."""

    per_label: int | None = None
    """Clusters for each label; null keeps every training image instead."""
    window_px: int = 2
    """Images are aligned to their prototype by an IDM with this window; 0 gives plain means."""
    context: Context = "rec3"
    """The context of that IDM."""
    iterations: int = 10
    """The most rounds of aligning and averaging."""

    def __post_init__(self) -> None:
        check_settings(self, per_label=POSITIVE, window_px=at_least(0), iterations=at_least(0))


@dataclass(frozen=True)
class DeformationSettings:
    """Nearest-neighbour recognition of characters or words under a deformation model."""

    features: Features = field(default_factory=Features)
    """What is compared."""
    distance: Distance = field(default_factory=Distance)
    """How it is compared."""
    prototypes: Prototypes = field(default_factory=Prototypes)
    """What it is compared with."""
    shift_references: bool = False
    """Add each reference's eight translations by one pixel."""
    preselect: int | None = 100
    """Only this many references, the nearest by Euclidean distance, take part; null is all."""
    preselect_on: Literal["grey", "features"] = "grey"
    """What that Euclidean distance compares."""
    neighbours: int = 1
    """The nearest references that vote."""
    kernel_sigma: float | None = None
    """Decide by Gaussian kernel densities of this width instead of a vote."""
    min_confidence: float = 0.0
    """Reject a reading below this confidence."""
    max_distance: float | None = None
    """Reject a reading whose label is farther than this."""
    leave_one_out: bool = False
    """When training, log the error of reading each training image with all the others."""

    def __post_init__(self) -> None:
        check_settings(
            self,
            preselect=POSITIVE,
            neighbours=POSITIVE,
            kernel_sigma=POSITIVE,
            max_distance=at_least(0),
            min_confidence=within(0, 1),
        )
        self.distance.require_channels(self.features.channel_count)
        if self.preselect is not None and self.neighbours > self.preselect:
            raise InputError(f"{self.neighbours} neighbours cannot vote among {self.preselect} preselected references")
        if self.kernel_sigma is not None and self.neighbours > 1:
            raise InputError("kernel_sigma replaces the vote, so neighbours must be 1")
        if self.leave_one_out and self.prototypes.per_label is not None:
            raise InputError("leave_one_out needs the training images as references, not prototypes")
