"""The line finder beside kraken's default one, on the same pages with the same number of threads.

Each system runs in a process of its own, and is timed from image files to lines, without loading its model.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image

from crnn.corpora.pages.true_pages import read_true_page
from crnn.evaluation.baseline_matching import LineCounts
from crnn.layout.evaluating import scored_page
from scripts.benchmarks.held_out import unseen_pages
from scripts.measuring import answer_of_peer, head, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("collections", nargs="+", type=Path, metavar="DATA", help="folders of ALTO or PAGE files")
    parser.add_argument("--pages", type=int, default=5, help="from all through each")
    parser.add_argument("--finder", default="line-finder")
    parser.add_argument("--kraken", type=Path, metavar="PYTHON", help="of an environment with kraken 7.1")
    parsed = parser.parse_args()
    systems = {parsed.finder: sys.executable, **({"kraken": parsed.kraken} if parsed.kraken else {})}
    with TemporaryDirectory() as folder:
        pages = []
        for root in parsed.collections:
            for sample in unseen_pages(root, parsed.pages):
                pixels, tracks = read_true_page(sample)
                Image.fromarray(pixels).save(path := Path(folder, f"{len(pages)}.jpg"), quality=95)
                pages.append((root, sample, tracks, path))
        head("System", *(root.name for root in parsed.collections), "Pooled F1", "Pages/s", "Peak GB")
        for name, python in systems.items():
            result = answer_of_peer(python, "find_lines", name, *(page[-1] for page in pages))
            counts = {root: [] for root in parsed.collections}
            for (root, sample, tracks, _), found in zip(pages, result["baselines"], strict=True):
                counts[root].append(scored_page(sample, tracks, [np.array(line, float) for line in found]).counts)
            totals = [LineCounts.total(own) for own in counts.values()]
            rates = (f"{each.rates()['f1']:.3f}" for each in (*totals, LineCounts.total(totals)))
            row(name, *rates, f"{len(pages) / result['seconds']:.3f}", f"{result['peak_gb']:.2f}")


if __name__ == "__main__":
    main()
