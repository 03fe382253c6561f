"""How well `crnn search` ranks lines, beside a search of the recognised text. With --pages, also how fast it is.

The queries are words of four letters or more from the transcriptions, and a line is relevant if it has the word.
"""

import argparse
import os
import random
import re
from collections.abc import Sequence
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image
from rapidfuzz.distance import Levenshtein

import crnn
from crnn.batching.loading import LineReader
from crnn.corpora.detection import read_corpus
from crnn.corpora.for_training import for_training
from crnn.corpora.sample import DataOptions, Sample
from crnn.text.normalisation import plain_character
from scripts.benchmarks.held_out import unseen_pages
from scripts.measuring import cost_of_command, head, row, spread

_QUERIES, _MOST_LINES = 150, 400


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub("[\u0300-\u036f^]", "", "".join(map(plain_character, text)))))


def _average_precision(scores: Sequence[float], is_relevant: Sequence[bool]) -> float:
    """Lines of equal score come in a seeded order."""
    order = np.lexsort((np.random.default_rng(0).random(len(scores)), np.negative(scores)))
    ranks = np.flatnonzero(np.array(is_relevant)[order]) + 1
    return float(np.mean(np.arange(1, len(ranks) + 1) / ranks))


def precisions(lines: Sequence[Sample], folder: Path) -> list[float]:
    """Of the word in the text, of its nearest word there, and of `crnn search`."""
    reader = LineReader()
    for at, line in enumerate(lines):
        Image.fromarray(reader.read(line).pixels).save(folder / f"{at:04}.png", compress_level=1)
    truths = [_words(line.text) for line in lines]
    queries = random.Random(0).sample(sorted({word for words in truths for word in words if len(word) > 3}), _QUERIES)
    hits = crnn.search(folder, queries, limit=len(lines), lines=True)
    scores, read = (
        {(hit.query, int(hit.id[:4])): hit.score for hit in hits},
        {int(hit.id[:4]): _words(hit.text) for hit in hits},
    )
    found = []
    for query in queries:
        nearest = [
            max((Levenshtein.normalized_similarity(query, word) for word in read.get(at, ())), default=0)
            for at in range(len(lines))
        ]
        is_relevant, ours = (
            [query in words for words in truths],
            [scores.get((query, at), 0) for at in range(len(lines))],
        )
        found.append([_average_precision(each, is_relevant) for each in (np.floor(nearest), nearest, ours)])
    return np.mean(found, axis=0).tolist()


def speed(roots: Sequence[Path], count: int, folder: Path) -> None:
    """Some pages under many names, which are read once."""
    pages = [page.file for root in roots for page in unseen_pages(root, 5)]
    (scans := folder / "scans").mkdir()
    for number, path in enumerate(islice(cycle(pages), count)):
        (scans / f"{number}{path.suffix}").symlink_to(path.resolve())
    cost_of_command("search", scans, "lettre", CRNN_CACHE_DIR=str(folder))
    sizes = sorted(path.stat().st_size for path in folder.glob("search/*"))[:-1]  # the last lists the pages
    cost = min(
        (cost_of_command("search", scans, "Monsieur", CRNN_CACHE_DIR=str(folder)) for _ in range(3)),
        key=lambda each: each.seconds,
    )
    head("Pages", "Second search, s", "Peak GB", "Mean KB a page", "Most")
    row(count, f"{cost.seconds:.2f}", f"{cost.peak_gb:.2f}", f"{np.mean(sizes) / 1000:.0f}", f"{max(sizes) / 1000:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, metavar="DATA", help="transcribed lines or pages")
    parser.add_argument("--splits", nargs="+", default=("train", "test"), metavar="SPLIT", help="default: train test")
    parser.add_argument("--pages", type=int, metavar="N", help="only time a search of N pages")
    parsed = parser.parse_args()
    if parsed.pages:
        with TemporaryDirectory() as folder:
            return speed(parsed.collections, parsed.pages, Path(folder))
    head("Collection", "Lines", "Mean average precision: the word in the text", "The nearest word", "crnn search")
    for root in parsed.collections:
        options = DataOptions(str(root))
        lines = [line for line in for_training(read_corpus(options), options).samples if line.split in parsed.splits]
        with TemporaryDirectory() as folder, TemporaryDirectory() as os.environ["CRNN_CACHE_DIR"]:
            row(
                root.name,
                len(lines := spread(lines, _MOST_LINES)),
                *(f"{each:.3f}" for each in precisions(lines, Path(folder))),
            )
    return None


if __name__ == "__main__":
    main()
