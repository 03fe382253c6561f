"""Scoring a line finder on pages whose lines are known."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from crnn.corpora.pages.line_axes import LineAxis, spacings
from crnn.corpora.pages.true_pages import read_true_page
from crnn.corpora.sample import Sample
from crnn.corpora.splits.provenance import label_digest, trained_on
from crnn.errors import InputError
from crnn.evaluation.baseline_matching import LineCounts, matches
from crnn.layout.extents import baseline_of
from crnn.layout.finder import LineFinder
from crnn.progress import track

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ScoredPage:
    sample: Sample
    true: list[np.ndarray]  # [N, 2] baselines
    found: list[np.ndarray]  # in reading order
    matches: dict[int, int]  # from the true to the found
    error: str | None = None

    @property
    def counts(self) -> LineCounts:
        true = len(self.sample.on_page[0].page.lines) if self.error and self.sample.on_page else len(self.true)
        return LineCounts(true, len(self.found), len(self.matches))


def score_page(finder: LineFinder, page: Sample) -> ScoredPage:
    """Every page counts: the lines of one that cannot be read are all missed."""
    try:
        pixels, axes = read_true_page(page)
    except InputError as error:
        return ScoredPage(page, [], [], {}, str(error))
    return scored_page(page, axes, [line.baseline for line in finder.find(pixels).lines if line.baseline is not None])


def scored_page(page: Sample, axes: Sequence[LineAxis], found: list[np.ndarray]) -> ScoredPage:
    true = [baseline_of(each) for each in axes]
    return ScoredPage(page, true, found, matches(true, found, float(np.median(spacings(axes))) / 2) if true else {})


def evaluate_finder(finder: LineFinder, pages: Sequence[Sample], split: str) -> tuple[list[ScoredPage], dict[str, Any]]:
    """With what `evaluate --json` prints and metrics.json stores."""
    scored = [score_page(finder, page) for page in track(pages, "Finding lines")]
    for each in scored:
        if each.error:
            logger.warning("%s: %s", each.sample.id, each.error)
    known = trained_on(finder.model)
    if seen := sum(label_digest(page) in known for page in pages):
        logger.warning("The finder was trained on %d of these %d pages, so the score flatters it.", seen, len(pages))
    total = LineCounts.total(each.counts for each in scored)
    return scored, {
        **total.rates(),
        "pages": len(pages),
        **{f"{name}_lines": count for name, count in asdict(total).items()},
        "unreadable": [each.sample.id for each in scored if each.error],
        "pages_seen_in_training": seen,
        "split": split,
    }
