"""Pages whose lines are marked in ALTO or PAGE, as pages in the pixels of their image."""

from dataclasses import replace

import numpy as np

from crnn.corpora.pages.documents import Document
from crnn.corpora.pages.page_fitting import fit_to_image
from crnn.corpora.sample import Sample
from crnn.decoding.readings import ReadingOptions
from crnn.formats.pages.coordinates import box_around
from crnn.formats.pages.page import Page, TextLine
from crnn.imaging.cutting import corners
from crnn.imaging.frames import Frame, mapped
from crnn.imaging.lines import Region
from crnn.recognition.recognizer import Recognizer
from crnn.recognition.transcription import Result

_BASELINE_DEPTH = 0.75  # in a line that has none


def on_image(document: Document, pixels: np.ndarray, frame: Frame | None) -> tuple[Page, list[Region]]:
    """Every line has a box, an outline and a baseline. The regions are where its lines are cut. Raises InputError."""
    placement, regions = fit_to_image(document.page, pixels, frame)
    page = document.page.with_lines([complete(*pair) for pair in zip(document.page.lines, regions, strict=True)])
    blocks = [
        replace(each, polygon=None if each.polygon is None else mapped(each.polygon, placement.to_image))
        for each in page.regions
        if each.lines
    ]
    return Page(page.image_name, placement.image_size, blocks), regions


def read_regions(
    pixels: np.ndarray, regions: list[Region], recognizer: Recognizer, options: ReadingOptions
) -> list[Result]:
    """As the lines of one page."""
    samples = (Sample("", pixels, None, "", region) for region in regions)
    return recognizer.in_language(
        list(recognizer.results(samples, recognizer.without_language(options), quiet=True)), options
    )


def complete(line: TextLine, region: Region) -> TextLine:
    """Where `region` is, with a box, an outline and a baseline."""
    left, top, right, bottom = box = (
        box_around([region.polygon]) or region.box or box_around([region.baseline]) or (0, 0, 0, 0)
    )
    level = top + _BASELINE_DEPTH * (bottom - top)
    baseline = np.array([[left, level], [right, level]]) if region.baseline is None else region.baseline
    return replace(line, box=box, polygon=corners(box) if region.polygon is None else region.polygon, baseline=baseline)
