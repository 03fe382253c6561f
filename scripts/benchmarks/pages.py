"""What finding the lines costs: the CER of whole pages in reading order, with found lines and with the true ones.

With --turned, also with the pages on either side and upside down.
With --memory, also the time and the peak memory of `crnn read` for a PDF of 20 of the pages and for one of 200.
"""

import argparse
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from crnn import PageReader
from crnn.corpora.detection import read_corpus
from crnn.corpora.pages.line_axes import spacings
from crnn.corpora.pages.true_pages import read_true_page
from crnn.corpora.sample import DataOptions, Sample
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from crnn.evaluation.baseline_matching import distances_along
from crnn.formats.pages.page import Page, TextLine
from crnn.formats.pages.searchable_pdf import write_searchable_pdf
from crnn.layout.extents import baseline_of
from scripts.benchmarks.held_out import unseen_pages
from scripts.measuring import cost_of_command, head, row

_READINGS = ("CER %, true lines", "Found on true lines, in their order", "In the found order", "All found lines")
_LEAST_OVERLAP = 0.25


def pages_of(root: Path, count: int) -> list[list[Sample]]:
    pages = {}
    for line in read_corpus(DataOptions(str(root))).samples:
        pages.setdefault(line.source, []).append(line)
    return [pages[page.source] for page in unseen_pages(root, count)]


def texts_of(reader: PageReader, lines: list[Sample], turns: Sequence[int]) -> list[str]:
    """The reference, the readings in the order of _READINGS, and all found lines after each of the quarter `turns`."""
    options = ReadingOptions()
    on_true = [result.transcription.text for result in reader.recognizer.results(lines, options)]
    found = reader.read_page(lines[0].source, lines[0].id, options).lines
    places = true_places(lines[0], found)
    marked = [line for line in found if line in places]
    turned = reader.read(np.ascontiguousarray(np.rot90(lines[0].source.grey(), each)) for each in turns)
    readings = (sorted(marked, key=places.__getitem__), marked, found, *(page.lines for page in turned))
    texts = ([line.text for line in lines], on_true, *([line.text for line in each] for each in readings))
    return [" ".join(filter(None, each)) for each in texts]


def true_places(page: Sample, found: list[TextLine]) -> dict[TextLine, tuple[int, float]]:
    """For each found line that lies on a true one: which that is, and where on it."""
    axes = read_true_page(page)[1]
    true, tolerance_px, places = [baseline_of(axis) for axis in axes], np.median(spacings(axes)) / 2, {}
    for line in found:
        distances = np.array([distances_along(line.baseline, other) for other in true])  # [true, points]
        nearest = int(np.minimum(distances, tolerance_px).mean(axis=1).argmin())
        if np.mean(distances[nearest] < tolerance_px) > _LEAST_OVERLAP:
            places[line] = nearest, line.baseline[0, 0]
    return places


def memory(pages: list[list[Sample]], models: list[object]) -> None:
    head("Pages", "Language", "Seconds", "Peak GB")
    with TemporaryDirectory() as folder:
        for count, language in ((20, "none"), (20, "auto"), (200, "auto")):
            scans = ((lines[0].source, Page(None, None, [])) for lines in islice(cycle(pages), count))
            write_searchable_pdf(scans, path := Path(folder, f"{count}_{language}.pdf"))
            cost = cost_of_command(
                "read", path, *models, "--language", language, "--out", path.with_stem(f"read_{path.stem}")
            )
            row(count, language, f"{cost.seconds:.1f}", f"{cost.peak_gb:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, metavar="DATA", help="folders of ALTO or PAGE files")
    parser.add_argument("--pages", type=int, default=10, help="from all through each")
    parser.add_argument("--model", default="latin-script")
    parser.add_argument("--finder", default="line-finder")
    parser.add_argument("--turned", action="store_true")
    parser.add_argument("--memory", action="store_true")
    parsed = parser.parse_args()
    reader, collections = PageReader(parsed.model, parsed.finder), {}
    turns = [1, 2, 3] * parsed.turned
    head("Collection", *_READINGS, *(f"Turned by {90 * each}°" for each in turns))
    for root in parsed.collections:
        collections[root] = pages_of(root, parsed.pages)
        references, *systems = zip(*(texts_of(reader, lines, turns) for lines in collections[root]), strict=True)
        row(root.name, *(f"{100 * score(references, texts).cer:.1f}" for texts in systems))
    if parsed.memory:
        memory(collections[parsed.collections[0]], ["--model", parsed.model, "--finder", parsed.finder])


if __name__ == "__main__":
    main()
