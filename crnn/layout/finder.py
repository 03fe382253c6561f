"""The one path from a page's pixels to its lines."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import cv2
import numpy as np

from crnn.errors import InputError
from crnn.formats.models.model_file import FINDER_KIND, LINE_FINDER, ModelFile, model_path, read_model_file
from crnn.formats.models.onnx_files import open_onnx
from crnn.formats.pages.coordinates import box_around
from crnn.formats.pages.page import Page, TextLine, TextRegion
from crnn.formats.records import build
from crnn.imaging.reading import ImageLike, read_grey
from crnn.layout.extents import LineExtent, outline_of, simplified, usual_height
from crnn.layout.neighbours import cut_at_gutters, without_ghosts, without_scraps
from crnn.layout.noise import without_noise
from crnn.layout.pencil import faint_writing
from crnn.layout.reading_order import regions_in_order
from crnn.layout.rules import is_squared, without_rules
from crnn.layout.scaling import as_ink, resized
from crnn.layout.settings import MAP_STEP_PX, SIDE_MULTIPLE_PX, FinderSettings
from crnn.layout.tracing import traced

MOST_PIXELS = 6_000_000  # that the network is given: 120 lines on a square page
_FIRST_PIXELS = 400_000
_CLOSE_ENOUGH = 1.2  # a line's height may be off by this factor
_MOST_LOOKS = 3
_MOST_ENLARGEMENT = 4
_LONGEST_SIDE_PX = 32_000  # that the network is given; a thin strip is padded to many times its pixels
_SHORTEST_PENCIL = 1.5  # in its own heights


@dataclass(frozen=True, eq=False)
class _Look:
    grey: np.ndarray  # [H, W], in whose pixels the lines are
    ink: np.ndarray
    dark: list[LineExtent]
    faint: list[LineExtent]


@dataclass(frozen=True, eq=False)
class Survey:
    """What the finder sees on a page, before it is put in order."""

    size: tuple[int, int]
    lines: list[LineExtent] = field(default_factory=list)
    faint: list[LineExtent] = field(default_factory=list)  # show-through, or pencil beside ink
    scraps: list[LineExtent] = field(default_factory=list)  # of the facing page
    is_squared: bool = False
    has_noise: bool = False

    @property
    def cover(self) -> float:
        """The share of the page that the lines take."""
        return sum(each.length * each.height for each in self.lines) / math.prod(self.size)


class LineFinder:
    """Finds the lines on pages. Get one with `LineFinder.load`."""

    def __init__(self, model: ModelFile, maps: Callable[[np.ndarray], np.ndarray]) -> None:
        self.model, self._maps = model, maps
        self._line_height_px = build(FinderSettings, model.header.architecture, "The line finder").line_height_px

    @classmethod
    def load(cls, path: str | Path = LINE_FINDER, device: str = "auto") -> "LineFinder":
        """Open a model file, a run folder or an ONNX file. `device` is auto, cpu, cuda or cuda:N."""
        file = model_path(path)
        session, model = (
            open_onnx(file, file, device) if file.suffix.lower() == ".onnx" else (None, read_model_file(file))
        )
        if model.header.kind != FINDER_KIND:
            raise InputError(f"{path} reads lines, and does not find them. Give a line finder, such as {LINE_FINDER}.")
        if exported := session:
            return cls(model, lambda image: exported.run(None, {"images": image[None, None]})[0][0])

        from crnn.layout.network import FinderNetwork
        from crnn.models.devices import find_device

        return cls(model, FinderNetwork.from_model_file(model, path).to(find_device(device)).maps)

    def find(self, image: ImageLike, right_to_left: bool = False) -> Page:
        """The page's regions and lines in reading order, without text, in pixels of the upright image."""
        survey = self.survey(read_grey(image))
        return page_of(survey.lines, survey.size, right_to_left)[0]

    def survey(self, grey: np.ndarray, with_pencil: bool = False) -> Survey:
        """A first, quick look tells how high the lines are, and so the scale for a good one."""
        largest, scale = _largest_scale(grey), _first_scale(grey)
        small = resized(grey, scale)
        if (cleared := without_noise(grey, small)) is not None:
            grey, small = cleared, resized(cleared, scale)
        seen = self._look(small)
        # The writing may be too small for the first look, or too large.
        for other in (min(2.5 * scale, largest), scale / 3):
            if not seen.dark:
                scale, seen = other, self._look(resized(grey, other))
        for _ in range(_MOST_LOOKS - 1):
            wanted = min(scale * self._line_height_px / usual_height(seen.dark), largest) if seen.dark else scale
            if 1 / _CLOSE_ENOUGH < wanted / scale < _CLOSE_ENOUGH:
                break
            scale, seen = wanted, self._look(resized(grey, wanted))
        has_rules = bool(seen.dark) and is_squared(seen.ink, seen.dark)
        faint = [*seen.faint, *(self._in_pencil(seen, has_rules) if with_pencil and seen.dark else ())]
        across, down = grey.shape[1] / seen.ink.shape[1], len(grey) / len(seen.ink)
        lines, faint = ([each.scaled(across, down) for each in group] for group in (seen.dark, faint))
        own, size = without_scraps(lines, grey.shape[1]), (grey.shape[1], len(grey))
        return Survey(size, cut_at_gutters(own), faint, _others(lines, own), has_rules, cleared is not None)

    def cover_on_side(self, grey: np.ndarray) -> float:
        """`Survey.cover` after a quarter turn, by the first look alone."""
        small = cv2.rotate(resized(grey, _first_scale(grey)), cv2.ROTATE_90_CLOCKWISE)
        return Survey((small.shape[1], len(small)), self._look(small).dark).cover

    def _look(self, grey: np.ndarray) -> _Look:
        extents = self._traced(ink := as_ink(grey))
        return _Look(grey, ink, dark := without_ghosts(extents, ink), _others(extents, dark))

    def _in_pencil(self, seen: _Look, has_rules: bool) -> list[LineExtent]:
        ink = as_ink(without_rules(seen.grey, seen.dark)) if has_rules else seen.ink
        if (found := faint_writing(ink, [*seen.dark, *seen.faint])) is None:
            return []
        ink, corner = found
        extents = (each for each in self._traced(ink) if each.length > _SHORTEST_PENCIL * each.height)
        return [replace(each, points=each.points + corner) for each in extents]

    def _traced(self, ink: np.ndarray) -> list[LineExtent]:
        height, width = ink.shape
        maps = self._maps(np.pad(ink, ((0, -height % SIDE_MULTIPLE_PX), (0, -width % SIDE_MULTIPLE_PX))))
        return traced(maps[:, : -(-height // MAP_STEP_PX), : -(-width // MAP_STEP_PX)], self._line_height_px)


def _largest_scale(grey: np.ndarray) -> float:
    return min(math.sqrt(MOST_PIXELS / grey.size), _MOST_ENLARGEMENT, _LONGEST_SIDE_PX / max(grey.shape))


def _first_scale(grey: np.ndarray) -> float:
    return min(math.sqrt(_FIRST_PIXELS / grey.size), 1, _largest_scale(grey))


def _others(extents: list[LineExtent], chosen: list[LineExtent]) -> list[LineExtent]:
    taken = set(chosen)
    return [each for each in extents if each not in taken]


def page_of(
    extents: Sequence[LineExtent], size: tuple[int, int], right_to_left: bool
) -> tuple[Page, dict[LineExtent, TextLine]]:
    """With the line that each extent has become."""
    regions, lines = [], dict[LineExtent, TextLine]()
    for number, members in enumerate(regions_in_order(extents, right_to_left), start=1):
        own = [_line(extent, len(lines) + at, size) for at, extent in enumerate(members)]
        hull = cv2.convexHull(np.vstack([line.polygon for line in own if line.polygon is not None]))
        regions.append(TextRegion(f"region_{number}", hull.reshape(-1, 2), own))
        lines |= zip(members, own, strict=True)
    return Page(None, size, regions), lines


def _line(extent: LineExtent, position: int, size: tuple[int, ...]) -> TextLine:
    """In whole pixels, so that the line is the same when it is read back from ALTO or PAGE."""
    polygon, baseline = (
        np.clip(np.rint(points), 0, np.subtract(size, 1)).astype(np.float32)
        for points in (outline_of(extent), simplified(extent.points, 0.04 * extent.height))
    )
    return TextLine(f"line_{position + 1}", position, None, box_around([polygon]), polygon, baseline)
