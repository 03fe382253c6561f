"""A corpus whose samples are whole pages with their lines, for the line finder."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from crnn.corpora.detection import read_corpus
from crnn.corpora.pages.line_axes import LineAxis, axis_of
from crnn.corpora.pages.page_fitting import fit_to_image
from crnn.corpora.sample import Corpus, DataOptions, Problem, Sample
from crnn.corpora.splits.provenance import geometry_digest
from crnn.errors import InputError
from crnn.imaging.sources import ImageSource


def read_page_corpus(options: DataOptions, own_splits: bool = True) -> Corpus:
    """A page has the id of its file. Its lines need no text, and a digest of their places stands in for that."""
    corpus = read_corpus(options, own_splits)
    if not corpus.documents:
        raise InputError(
            f"{options.root} holds no ALTO or PAGE file, and a line finder needs pages with their lines. Make them "
            "with `crnn read --format page2013`, and correct them in eScriptorium or Transkribus."
        )
    firsts = {line.on_page[0]: line for line in reversed(corpus.samples) if line.on_page}
    names = [document.name for document in corpus.documents]
    has_one_each = len(set(names)) == len(names)
    samples = [
        replace(first, id=document.name if has_one_each else first.group, text=str(geometry_digest(document.page)))
        for document in corpus.documents
        if (first := firsts.get(document))
    ]
    loose = [Problem(line.id, "it is on no page", failed=False) for line in corpus.samples if line.on_page is None]
    return replace(corpus, samples=samples, problems=corpus.problems + loose, unit="pages")


def read_true_page(page: Sample) -> tuple[np.ndarray, Sequence[LineAxis]]:
    """Its grey pixels, and its lines on them. Raises InputError."""
    assert isinstance(page.source, ImageSource) and page.on_page
    pixels, document = page.source.grey(), page.on_page[0]
    placement, regions = fit_to_image(document.page, pixels, page.source.frame())
    document.report_once(placement.findings)
    return pixels, [axis for region in regions if (axis := axis_of(region))]
