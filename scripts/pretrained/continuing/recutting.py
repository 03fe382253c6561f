"""Transcribed lines as the bundled finder cuts them, which is how `crnn read` gives them to a recogniser."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from crnn.corpora.pages.line_axes import axis_of, spacings
from crnn.corpora.pages.page_fitting import fit_to_image
from crnn.corpora.sample import Sample
from crnn.evaluation.baseline_matching import distances_along
from crnn.formats.atomic import write_atomically
from crnn.formats.pages.page import Page, TextLine, TextRegion
from crnn.formats.pages.page_files import page_file
from crnn.layout.extents import baseline_of
from crnn.layout.finder import LineFinder
from scripts.pretrained.gathering import whole_or_absent


def labelled(found: Iterable[TextLine], true: Sequence[tuple[np.ndarray, str]], reach_px: float) -> Iterator[TextLine]:
    """The found lines that run along one of the true baselines from end to end, each with that one's text."""
    for line in found:
        texts = [
            text
            for baseline, text in true
            if distances_along(line.baseline, baseline).max() < reach_px
            and distances_along(baseline, line.baseline).max() < reach_px
        ]
        if len(texts) == 1:
            yield replace(line, text=texts[0])


def recut(samples: Iterable[Sample], out: Path) -> None:
    """Writes a file for each page, which has the name of the true one, beside a link to its scan."""
    finder = LineFinder.load()
    with whole_or_absent(out) as folder:
        for document, run in groupby(samples, lambda line: line.on_page[0]):
            lines = list(run)
            pixels = lines[0].source.grey()
            axes = [axis_of(each) for each in fit_to_image(document.page, pixels, lines[0].source.frame())[1]]
            true = [(baseline_of(axis), line.text) for line in lines if (axis := axes[line.on_page[1]])]
            found = finder.find(pixels)
            if true and (kept := list(labelled(found.lines, true, np.median(spacings([*filter(None, axes)])) / 2))):
                scan = folder / Path(document.name).with_suffix(lines[0].file.suffix)
                page = Page(scan.name, found.size, [TextRegion("found", None, kept)])
                write_atomically(scan.with_suffix(".xml"), page_file(page, "alto"))
                scan.symlink_to(lines[0].file)
