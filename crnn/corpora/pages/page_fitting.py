"""From the coordinates in a file to regions of the upright image, by the reading under which they lie on the ink."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from crnn.corpora.pages.line_axes import LineAxis, axis_of, spacings
from crnn.corpora.pages.line_bands import bands_for
from crnn.errors import InputError
from crnn.formats.pages.coordinates import Size, box_around
from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.cutting import corners
from crnn.imaging.frames import HALF_TURN, QUARTER_TURNS, Frame, mapped
from crnn.imaging.ink import InkMap
from crnn.imaging.lines import Region

_SHAPE_TOLERANCE = 0.03  # between the proportions of an image and of the page that its coordinates refer to
_OFFSETS = np.linspace(-1.25, 0.75, 17)  # from the baseline, in line heights
_CLEARLY_BETTER = 1.3
_BEYOND_DOUBT = 0.9
_FEWEST_LINES = 4  # to show that a reading is wrong
_GUESSED_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 2, 3, 4)
_USUAL_DPI = (150, 200, 300, 400, 600)

_AS_PIXELS = "the declared size is not the image's, but the coordinates are in its pixels and are not rescaled"
_BY_ONE_SIDE = "the image is cut or padded on one side, so the coordinates are rescaled by its other side"
_CROPPED = "the image is cut or padded at the top or the left, so the coordinates are moved to match"
_BY_BOTH_SIDES = "the image is stretched, and the coordinates with it"
_TURNED = "the image is turned against its coordinates, which are turned to match"
_RESCALED = "the coordinates are on another scale than the file declares, and are rescaled to lie on the writing"
_BANDED = "some outlines leave out the writing on their baselines, so those lines are cut along the baseline"


@dataclass(frozen=True, eq=False)
class Placement:
    """How a page's coordinates lie on its upright image."""

    to_image: np.ndarray  # [3, 3]
    image_size: tuple[int, int]
    findings: tuple[str, ...]  # where that is not simply what the file says


@dataclass(frozen=True, eq=False)
class _Reading:
    to_image: np.ndarray  # [3, 3]
    finding: str | None = None


@dataclass(frozen=True)
class _Fit:
    """On real pages the right reading has a contrast above 0.6 and an agreement above 0.8. Wrong scales have half."""

    excess: float  # how much more ink the lines have than the gaps beside them
    contrast: float  # the same, as a share of their own
    agreement: float  # the share of the lines, by length, that have more ink than both of their gaps

    @property
    def is_passable(self) -> bool:
        return self.contrast >= 0.3 and self.agreement >= 0.6

    @property
    def is_convincing(self) -> bool:
        """More is asked of a guess, since one of many may fit by chance."""
        return self.contrast >= 0.5 and self.agreement >= 0.85

    def beats(self, other: "_Fit") -> bool:
        is_surer = self.excess > other.excess and self.agreement > other.agreement + 0.1
        return is_surer or (self.excess > _CLEARLY_BETTER * other.excess and self.agreement >= other.agreement)


class _Probe:
    """Measures how the ink lies across a page's lines, all together."""

    def __init__(self, axes: Sequence[LineAxis], gaps: np.ndarray, ink: InkMap) -> None:
        heights = np.clip([axis.thickness for axis in axes], 0.6 * gaps, 1.2 * gaps)
        every = math.ceil(len(axes) / 200)
        pairs = list(zip(axes, heights, strict=True))[::every]
        self._points = np.array([axis.across(_OFFSETS * height) for axis, height in pairs], np.float32)
        self._lengths, self._ink = np.array([axis.length for axis, _ in pairs]), ink

    def __call__(self, reading: _Reading) -> _Fit:
        amounts = self._ink.at(mapped(self._points, reading.to_image.astype(np.float32))).mean(axis=2)
        rows = (amounts[:, :-2] + 2 * amounts[:, 1:-1] + amounts[:, 2:]) / 4  # [lines, offsets]
        weights = self._lengths / self._lengths.sum()
        profile = weights @ rows
        peak = 4 + int(np.argmax(profile[4:-4]))
        gaps = [int(profile[:peak].argmin()), peak + 1 + int(profile[peak + 1 :].argmin())]
        excess = profile[peak] - profile[gaps].mean()
        is_inked = rows[:, peak - 1 : peak + 2].mean(axis=1) > np.maximum(rows[:, gaps].max(axis=1), self._ink.mean / 2)
        scale = math.sqrt(abs(np.linalg.det(reading.to_image)))
        return _Fit(excess * scale, excess / max(profile[peak], self._ink.mean, 1e-6), weights @ is_inked)


def fit_page(page: Page, pixels: np.ndarray, frame: Frame) -> tuple[Placement, list[Region]]:
    """With a region for each line. Raises InputError where the lines lie on the writing under no reading."""
    ink = InkMap(pixels)
    regions = [region_of(line, np.eye(3)) for line in page.lines]
    axes = _tracks(regions)
    gaps = spacings(list(axes.values())) if axes else np.empty(0)
    reading = _chosen(page, frame, list(axes.values()), gaps, ink)
    findings = [reading.finding] if reading.finding else []
    if not np.array_equal(reading.to_image, np.eye(3)):
        regions = [region_of(line, reading.to_image) for line in page.lines]
        axes = _tracks(regions)
        gaps = spacings(list(axes.values())) if axes else gaps
    places = list(axes)
    for at, band in bands_for(list(axes.values()), gaps, ink).items() if axes else ():
        regions[places[at]] = replace(regions[places[at]], polygon=band)
        findings += [_BANDED] * (axes[places[at]].outline is not None and _BANDED not in findings)
    return Placement(reading.to_image, frame.size, tuple(findings)), regions


def fit_to_image(page: Page, pixels: np.ndarray, frame: Frame | None) -> tuple[Placement, list[Region]]:
    """As `fit_page`, with whatever frame the image's header gave."""
    size = (pixels.shape[1], pixels.shape[0])
    # A PNG may have its EXIF data behind the pixels.
    return fit_page(page, pixels, frame if frame and frame.size == size else Frame(size))


def region_of(line: TextLine, to_image: np.ndarray) -> Region:
    angle = math.radians(line.orientation)
    along = to_image[:2, :2] @ [math.cos(angle), -math.sin(angle)]
    along /= np.hypot(*along)
    # A skew of a few degrees is better measured on each line. So is the way that a square box was written.
    is_turned = along[0] < 0.95 and bool(line.orientation or _is_long(line))
    box, polygon, baseline = (
        None if points is None else mapped(points, to_image)
        for points in (line.box and corners(line.box), line.polygon, line.baseline)
    )
    return Region(box_around([box]), polygon, baseline, (along[0], along[1]) if is_turned else None)


def _is_long(line: TextLine) -> bool:
    return line.box is not None and line.box[2] - line.box[0] > line.box[3] - line.box[1]


def _tracks(regions: Sequence[Region]) -> dict[int, LineAxis]:
    return {at: axis for at, region in enumerate(regions) if (axis := axis_of(region))}


def _chosen(page: Page, frame: Frame, axes: list[LineAxis], gaps: np.ndarray, ink: InkMap) -> _Reading:
    readings = list(_readings(page, frame))
    stated = readings[0] if readings[0].finding is None else None
    if axes and ink.mean:
        probe = _Probe(axes, gaps, ink)
        fits = {reading: probe(reading) for reading in readings}
        best = max(readings, key=lambda each: (fits[each].is_passable, fits[each].excess))
        if stated and not fits[best].beats(fits[stated]):
            best = stated
        if len(axes) >= _FEWEST_LINES and fits[best].agreement < _BEYOND_DOUBT:
            guesses = {guess: probe(guess) for guess in _guesses(frame, readings[0])}
            guess = max(guesses, key=lambda each: (guesses[each].is_convincing, guesses[each].excess))
            if guesses[guess].is_convincing and guesses[guess].beats(fits[best]):
                return guess
        if fits[best].is_passable:
            return best
        if len(axes) >= _FEWEST_LINES:
            stated = None
    if stated:
        return stated
    sizes = ""
    if page.size and page.size != frame.size:
        sizes = " (it declares {:g} x {:g}, and the image is {} x {})".format(*page.size, *frame.size)
    raise InputError(
        f"its page's lines do not lie on the writing at any likely scale or turn{sizes}; use the image that was "
        "transcribed, neither cropped nor straightened"
    )


def _readings(page: Page, frame: Frame) -> Iterator[_Reading]:
    """What the file and the image allow. Those that take the file at its word come first, and have no finding."""
    # Some programs apply the EXIF rotation and some do not, and some then state the size of the other frame.
    frames = [Frame(frame.size), *[frame] * frame.is_turned]
    if page.size is None:
        scale = (frame.dpi or 300) / page.units_per_inch if page.units_per_inch else 1.0
        yield from (_Reading(each.to_upright @ _scaling(scale, scale)) for each in frames)
        yield from [_Reading(np.eye(3), _AS_PIXELS)] * (scale != 1)
        return
    fitting = [each for each in frames if _has_shape_of(page.size, each.stored_size)]
    yield from (_Reading(_onto(page.size, each)) for each in fitting)
    if frame.is_turned and not _has_shape_of(page.size, frame.size):
        yield _Reading(_onto(page.size[::-1], frames[0]), _TURNED)
    if page.size == frame.size:
        yield from [_Reading(frame.to_upright, _TURNED)] * frame.is_turned
        return
    yield from (_Reading(each.to_upright, _AS_PIXELS) for each in frames)
    by_width, by_height = np.divide(frame.size, page.size)
    yield from (_Reading(_scaling(scale, scale), _BY_ONE_SIDE) for scale in (by_width, by_height))
    if min(by_width, by_height) > 0.7 and max(by_width, by_height) < 1.3:
        for share in (0.5, 1):
            across, down = share * np.subtract(frame.size, page.size)
            yield _Reading(np.array([[1, 0, across], [0, 1, down], [0, 0, 1]]), _CROPPED)
    if not fitting:
        yield _Reading(_scaling(by_width, by_height), _BY_BOTH_SIDES)
        if _has_shape_of(page.size, frame.size[::-1]):
            yield from (_Reading(_onto(page.size, Frame(frame.size[::-1], turn)), _TURNED) for turn in QUARTER_TURNS)


def _guesses(frame: Frame, first: _Reading) -> Iterator[_Reading]:
    """What nothing in the file speaks for, but exports have been seen to do."""
    scales = [*_GUESSED_SCALES, *(dpi / units for dpi in _USUAL_DPI for units in (72, 254, 1200))]
    yield from (_Reading(_scaling(scale, scale), _RESCALED) for scale in scales)
    yield _Reading(Frame(frame.size, HALF_TURN).to_upright @ first.to_image, _TURNED)
    yield from (_Reading(Frame(frame.size[::-1], turn).to_upright, _TURNED) for turn in QUARTER_TURNS)


def _has_shape_of(size: Size, other: Size) -> bool:
    return abs(size[0] * other[1] / (size[1] * other[0]) - 1) <= _SHAPE_TOLERANCE


def _onto(size: Size, frame: Frame) -> np.ndarray:
    """Images are often published smaller than they were transcribed, and ALTO may count in millimetres."""
    return frame.to_upright @ _scaling(*np.divide(frame.stored_size, size))


def _scaling(x: float, y: float) -> np.ndarray:
    return np.diag([x, y, 1.0])
