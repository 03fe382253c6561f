"""The `dtw` section of a config."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from crnn.baselines.pen.settings import PenFeatures
from crnn.setting_checks import EACH_ONCE, POSITIVE, at_least, check_settings, number, within

Normalisation = Literal["path", "query", "none"]
CircularMean = Literal["direction", "exact", "refined"]
ColumnFeature = Literal["ink", "centre", "spread", "top", "bottom", "top_slope", "bottom_slope", "runs"]


@dataclass(frozen=True)
class ImageFeatures:
    """From an image of a word or character to a sequence."""

    sequence: Literal["columns", "outlines"] = "columns"
    """One vector for each column, or the ink's outlines, described like pen strokes by the section pen."""
    features: tuple[ColumnFeature, ...] = get_args(ColumnFeature)
    """Of a column: any of ink, centre, spread, top, bottom, top_slope, bottom_slope and runs."""
    straighten: bool = False
    """Remove skew and slant first."""
    reference_lines: Literal["ink", "profile", "image"] = "ink"
    """What sets the scale: the ink's height, the core height in the rows' profile, or the image's height."""
    column_width: float = 0.125
    """As a share of the core height, which counts as half of the ink's height or a third of the image's."""

    def __post_init__(self) -> None:
        check_settings(self, features=EACH_ONCE, column_width=POSITIVE)


@dataclass(frozen=True)
class Clustering:
    """Each label's samples are divided into writing styles, and each style becomes one model."""

    linkage: Literal["single", "complete", "average"] = "average"
    """The distance between two clusters: the least, greatest or mean one between their members."""
    threshold: float | None = None
    """Clusters merge while they are closer than this; 0 keeps every sample apart."""
    quantile: float = 0.3
    """Without a threshold, this quantile of the distances within labels is taken."""
    min_size: int = 4
    """Smaller clusters are dropped, but a label always keeps its largest."""
    centre: Literal["median", "mean"] = "median"
    """A model starts as the member with the least median or mean distance to its cluster."""

    def __post_init__(self) -> None:
        check_settings(self, threshold=at_least(0), quantile=within(0, 1), min_size=at_least(1))


@dataclass(frozen=True)
class DtwSettings:
    """Statistical dynamic time warping, for characters and words."""

    pen: PenFeatures = field(default_factory=PenFeatures)
    """The features of pen traces and of outlines."""
    image: ImageFeatures = field(default_factory=ImageFeatures)
    """The features of images."""
    normalise: Normalisation = "path"
    """Divide an alignment's cost by the length of its path, by that of the query, or by nothing."""
    clustering: Clustering = field(default_factory=Clustering)
    """How many models there are."""
    iterations: int = 1
    """Rounds of Viterbi training; 0 is unweighted DTW against the clusters' centres."""
    variance_floor: float = 0.075
    """The least variance of a model in any direction."""
    circular_mean: CircularMean = "refined"
    """The mean of angles: that of their unit vectors, the one of least variance, or the first refined once."""
    max_distance: float | None = None
    """Reject a reading whose nearest model is farther away."""
    min_confidence: float = 0.0
    """Reject a reading below this confidence."""
    memory_mb: float = 512.0
    """Pairs are aligned in chunks that need about this much, at most."""

    def __post_init__(self) -> None:
        check_settings(
            self,
            variance_floor=POSITIVE,
            memory_mb=POSITIVE,
            iterations=at_least(0),
            min_confidence=within(0, 1),
            max_distance=number("finite or null", lambda _: True),
        )
