"""Which features describe a pen trace or an outline."""

from dataclasses import dataclass, field
from typing import Literal

from crnn.errors import InputError
from crnn.setting_checks import EACH_ONCE, POSITIVE, SHARE, Rule, at_least, between, check_settings

Feature = Literal["x", "y", "height", "angle", "turn", "curvature", "tangent_ratio", "normalised_curvature"]
_PERIODIC = ("angle", "turn")
_FROM_SPLINE = ("curvature", "tangent_ratio", "normalised_curvature")


@dataclass(frozen=True)
class Smoothing:
    """The spline that is fitted to each stroke. Lengths are shares of the character's height."""

    degree: Literal[3, 5] = 5
    """Cubic or quintic."""
    parameter: Literal["chordal", "index"] = "chordal"
    """The curve's parameter grows by the distance between two points, or by 1."""
    tolerance: float | Literal["thesis"] | None = None
    """The root mean square distance from the points: by default 0.02, and 0.4 pixels for outlines.
    thesis is Simon's rule, which bounds the sum of their squares by the height, in the tablet's units."""
    fit_weight: float | None = None
    """In place of the tolerance, a fixed weight of fit against smoothness: 1 interpolates."""
    corner_degrees: float | None = 45.0
    """A point with a sharper angle stays a corner; null rounds them all."""

    def __post_init__(self) -> None:
        tolerance = Rule("be thesis or a number from 0 up", lambda value: value == "thesis" or at_least(0).holds(value))
        # A raster's steps have 90 degrees, and must not count as corners.
        check_settings(self, tolerance=tolerance, fit_weight=SHARE, corner_degrees=between(0, 90))


@dataclass(frozen=True)
class PenFeatures:
    """From strokes to one vector for each point."""

    features: tuple[Feature, ...] = ("x", "y", "angle")
    """Any of x, y, height, angle, turn and, with resampling, curvature, tangent_ratio and normalised_curvature."""
    scale: Literal["vertical", "radial"] = "vertical"
    """The deviation that divides x and y: Simon's or Bockhorn's."""
    reference_lines: Literal["character", "points", "crossings"] = "character"
    """Where height is 0 and 1: at the bottom and the middle, or for words at the edges of a profile's peak."""
    resampling: Literal["none", "direct", "arc_length"] = "none"
    """Keep the raw points, or sample a smoothing spline evenly in its parameter or along its length."""
    spacing: float = 0.05
    """Between samples, as a share of the character's height; for words, of twice the core height."""
    smoothing: Smoothing = field(default_factory=Smoothing)
    """The spline behind resampling."""
    tangent_degrees: float = 10.0
    """How far the tangent turns for tangent_ratio."""

    def __post_init__(self) -> None:
        check_settings(self, features=EACH_ONCE, spacing=POSITIVE, tangent_degrees=between(0, 180))
        if self.resampling == "none" and (needy := [name for name in self.features if name in _FROM_SPLINE]):
            raise InputError(f"{needy[0]} comes from a spline, so set resampling to direct or arc_length")
        if "normalised_curvature" in self.features and self.smoothing.degree < 5:
            raise InputError("normalised_curvature needs a continuous third derivative, so set smoothing.degree to 5")

    @property
    def periodic(self) -> tuple[int, ...]:
        """The positions of the angles among the features."""
        return tuple(index for index, name in enumerate(self.features) if name in _PERIODIC)
