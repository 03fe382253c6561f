"""Pages to score the bundled finder on."""

from pathlib import Path

from crnn.corpora.for_training import for_training
from crnn.corpora.pages.true_pages import read_page_corpus
from crnn.corpora.sample import DataOptions, Sample
from scripts.measuring import spread


def unseen_pages(root: Path, count: int) -> list[Sample]:
    """From all through a collection, but for its validation pages, on which the finder's settings were chosen."""
    options = DataOptions(str(root))
    pages = for_training(read_page_corpus(options), options).samples
    return spread([page for page in pages if page.split != "valid"], count)
