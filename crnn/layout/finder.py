"""The one path from a page's pixels to its lines."""

import math
from collections.abc import Callable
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
from crnn.layout.reading_order import regions_in_order
from crnn.layout.scaling import as_ink, resized
from crnn.layout.settings import MAP_STEP_PX, SIDE_MULTIPLE_PX, FinderSettings
from crnn.layout.tracing import traced

MOST_PIXELS = 6_000_000  # that the network is given: 120 lines on a square page
_FIRST_PIXELS = 400_000
_CLOSE_ENOUGH = 1.2  # a line's height may be off by this factor
_MOST_LOOKS = 3
_MOST_ENLARGEMENT = 4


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
        grey = read_grey(image)
        size, regions, count = grey.shape[::-1], [], 0
        for number, extents in enumerate(regions_in_order(self._courses(grey), right_to_left), start=1):
            lines = [_line(extent, count + at, size) for at, extent in enumerate(extents)]
            hull = cv2.convexHull(np.vstack([line.polygon for line in lines if line.polygon is not None]))
            regions.append(TextRegion(f"region_{number}", hull.reshape(-1, 2), lines))
            count += len(lines)
        return Page(None, size, regions)

    def _courses(self, grey: np.ndarray) -> list[LineExtent]:
        """A first, quick look tells how high the lines are, and so the scale for a good one."""
        largest = min(math.sqrt(MOST_PIXELS / grey.size), _MOST_ENLARGEMENT)
        first = min(math.sqrt(_FIRST_PIXELS / grey.size), 1)
        # The writing may be too small for the first look, or too large.
        for scale in (first, min(2.5 * first, largest), first / 3):
            if extents := self._look(grey, scale):
                break
        for _ in range(_MOST_LOOKS - 1):
            wanted = min(self._line_height_px / usual_height(extents), largest) if extents else scale
            if 1 / _CLOSE_ENOUGH < wanted / scale < _CLOSE_ENOUGH:
                break
            scale, extents = wanted, self._look(grey, wanted)
        return cut_at_gutters(without_scraps(extents, grey.shape[1]))

    def _look(self, grey: np.ndarray, scale: float) -> list[LineExtent]:
        ink = as_ink(resized(grey, scale))
        height, width = ink.shape
        maps = self._maps(np.pad(ink, ((0, -height % SIDE_MULTIPLE_PX), (0, -width % SIDE_MULTIPLE_PX))))
        extents = traced(maps[:, : -(-height // MAP_STEP_PX), : -(-width // MAP_STEP_PX)], self._line_height_px)
        return [each.scaled(grey.shape[1] / width, grey.shape[0] / height) for each in without_ghosts(extents, ink)]


def _line(extent: LineExtent, position: int, size: tuple[int, ...]) -> TextLine:
    """In whole pixels, so that the line is the same when it is read back from ALTO or PAGE."""
    polygon, baseline = (
        np.clip(np.rint(points), 0, np.subtract(size, 1)).astype(np.float32)
        for points in (outline_of(extent), simplified(extent.points, 0.04 * extent.height))
    )
    return TextLine(f"line_{position + 1}", position, None, box_around([polygon]), polygon, baseline)
