"""The `hmm` section of a config."""

from dataclasses import dataclass, field
from typing import Literal

from crnn.errors import InputError
from crnn.setting_checks import at_least, check_settings, within

Stage = Literal[
    "widths",
    "lengths",
    "add_by_likelihood",
    "add_by_entropy",
    "add_by_frequency",
    "merge_by_distance",
    "constant_budget",
]
Criterion = Literal["validation", "training", "likelihood", "aic", "bic", "cheeseman_stutz"]


@dataclass(frozen=True)
class FeatureSettings:
    """From a prepared line to one vector for each position of a sliding window."""

    kind: Literal["gradients", "zones"] = "gradients"
    """zones are Schambach's 20 stroke features; gradients are 8 edge directions in each of 8 bands."""
    frames_per_letter: float = 6.0
    """Sets the window's step, from the mean letter width of the training data."""
    writing_lines: Literal["estimated", "fixed"] = "estimated"
    """fixed uses the same rows for every image, which suits normalised data and very short words."""
    straighten: bool = True
    """Level the baseline and shear the slant away."""
    close_gaps: bool = False
    """Fill gaps of one pixel in the strokes."""
    speck_px: int = 0
    """Drop ink whose bounding box has a perimeter below this, in pixels of the prepared line."""

    def __post_init__(self) -> None:
        check_settings(self, frames_per_letter=within(1, 30), speck_px=at_least(0))


@dataclass(frozen=True)
class CodebookSettings:
    """The Gaussians that all states share."""

    first_classes: int = 64
    """Classes of each of the first three codebooks, a power of two."""
    dimensions: int = 24
    """Values that LDA keeps of five stacked frames."""
    merged_share: float = 0.15
    """Merge classes until there are this much fewer than states."""
    merge_distance: Literal["symmetric_kl", "cross_entropy"] = "symmetric_kl"
    """cross_entropy is Schambach's; it prefers to merge narrow classes."""
    lda_before_merging: bool = True
    """Schambach merges first, which is slower and needs more data."""
    shrinkage_frames: float = 50.0
    """Each covariance is mixed with the pooled one as if that came from this many frames."""

    def __post_init__(self) -> None:
        check_settings(
            self,
            first_classes=within(1, 1024),
            dimensions=within(1, 1024),
            merged_share=within(0, 0.95),
            shrinkage_frames=within(0, 1e9),
        )
        if self.first_classes & (self.first_classes - 1):
            raise InputError(f"first_classes must be a power of two, not {self.first_classes}")


@dataclass(frozen=True)
class TrainingSettings:
    """Estimating the probabilities of a given topology."""

    method: Literal["baum_welch", "viterbi"] = "baum_welch"
    """viterbi counts along the best path only."""
    emission_update: Literal["em", "thesis"] = "em"
    """thesis is Schambach's update, which leaves out the state's own weights and can lower the likelihood."""
    passes: int = 4
    """Passes over the data after each change; the first training takes up to five times as many."""

    def __post_init__(self) -> None:
        check_settings(self, passes=at_least(1))


@dataclass(frozen=True)
class TopologySettings:
    """The letter models to start from, and how they are adapted."""

    states: int = 3
    """States in each path at the start."""
    paths: int = 1
    """Parallel paths (allographs) at the start, for each letter that has the samples for them."""
    stages: tuple[Stage, ...] = ("widths", "lengths", "add_by_likelihood")
    """Adaptations, in order. Each starts from the best round so far; [] keeps the topology fixed."""
    length_rounds: int = 3
    """Most rounds of the stage lengths, in each of which a path gains or loses at most one state."""
    allograph_rounds: int = 4
    """Most rounds in a stage that adapts allographs; a round changes 30 % of the letters by one path."""
    max_states: int = 12
    """No path grows longer than this."""
    samples_per_allograph: int = 125
    """A letter gets another path only if it occurs this often for each."""
    criterion: Criterion = "validation"
    """What chooses the round: the error on validation or training data, or a measure of likelihood."""

    def __post_init__(self) -> None:
        check_settings(
            self,
            max_states=within(1, 100),
            paths=within(1, 100),
            states=within(1, self.max_states),
            length_rounds=at_least(1),
            allograph_rounds=at_least(1),
            samples_per_allograph=at_least(1),
        )


@dataclass(frozen=True)
class DecodingSettings:
    """Reading. A lexicon given at prediction replaces the vocabulary."""

    vocabulary: Literal["auto", "letters", "training"] = "auto"
    """Any letters under an n-gram model, or the training words; auto takes letters for lines only."""
    ngram_order: int = 6
    """Order of the character model, which is estimated from the training text."""
    beam: float | None = None
    """With a lexicon, drop states whose log score is this far below the frame's best."""
    min_confidence: float = 0.0
    """Mark readings below this confidence as rejected."""

    def __post_init__(self) -> None:
        check_settings(self, ngram_order=within(1, 10), beam=at_least(1), min_confidence=within(0, 1))


@dataclass(frozen=True)
class HmmSettings:
    """The HMM recogniser."""

    features: FeatureSettings = field(default_factory=FeatureSettings)
    codebook: CodebookSettings = field(default_factory=CodebookSettings)
    training: TrainingSettings = field(default_factory=TrainingSettings)
    topology: TopologySettings = field(default_factory=TopologySettings)
    decoding: DecodingSettings = field(default_factory=DecodingSettings)
