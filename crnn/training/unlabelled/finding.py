"""From images without text to lines: those that are marked, those that `read` finds, or the image itself."""

import json
from collections.abc import Callable, Iterable
from dataclasses import astuple, replace
from functools import cache
from pathlib import Path

import numpy as np

import crnn
from crnn.collection.reader import PageReader
from crnn.corpora.pages.page_fitting import region_of
from crnn.corpora.sample import Sample
from crnn.corpora.splits.provenance import digest_of
from crnn.decoding.readings import ReadingOptions
from crnn.formats.atomic import replacing
from crnn.formats.cache_folders import cache_folder, one_builder_if_possible, tidy
from crnn.imaging.lines import Region
from crnn.imaging.pdf.opening import close_pdf
from crnn.imaging.pdf.pdf_pages import PdfPage
from crnn.imaging.preprocessing import may_be_a_page
from crnn.imaging.sources import ImageSource
from crnn.progress import track

_SUFFIX = ".json"


def lines_in(images: Iterable[list[Sample]], most: int, new_reader: Callable[[], PageReader]) -> list[list[Sample]]:
    """Those of each of the first `images`, until there are `most`."""
    found: list[list[Sample]] = []
    count, reader = 0, cache(new_reader)
    tidy(folder := cache_folder("found"), _SUFFIX)
    try:
        for samples in track(images, "Finding lines"):
            found.append(_lines_of(samples[0], reader, folder) if _is_bare_page(samples[0]) else samples)
            if (count := count + len(found[-1])) >= most:
                break
    finally:
        close_pdf()
    return found


def _is_bare_page(sample: Sample) -> bool:
    source = sample.source
    if sample.page or not isinstance(source, ImageSource):
        return False
    frame = source.frame()  # one that cannot be read is named when it is prepared
    return isinstance(source, PdfPage) or bool(frame and may_be_a_page(*frame.size))


def _lines_of(scan: Sample, reader: Callable[[], PageReader], folder: Path) -> list[Sample]:
    """Through the cache, so that all ranks and a resumed run have the same."""
    assert isinstance(scan.source, ImageSource)
    path = folder / f"{digest_of(repr((crnn.__version__, scan.source.digest()))) % 2**64:x}{_SUFFIX}"
    with one_builder_if_possible(folder / "finding.lock"):
        if not path.is_file():
            page = reader().read_page(scan.source, scan.id, ReadingOptions(decoder="best_path"))
            if page.error:
                return [scan]
            with replacing(path, unless=path.is_file) as stream:
                regions = [astuple(region_of(line, np.eye(3))) for line in page.lines]
                stream.write(json.dumps(regions, default=lambda array: array.tolist()).encode())
    return [
        replace(
            scan,
            id=f"{scan.id}#{number}",
            region=Region(tuple(box), np.array(polygon), np.array(baseline), direction and tuple(direction)),
        )
        for number, (box, polygon, baseline, direction) in enumerate(json.loads(path.read_bytes()), start=1)
    ]
