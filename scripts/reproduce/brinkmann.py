"""Run the grid of Brinkmann (2019), networks by augmentations by corpora, and print it beside his figures.

A corpus is run if DATA holds its folder: iam, rimes or washington-gtp. Finished runs in WORK are reused, and
interrupted ones resumed, so the same command can be given until the table is complete.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from crnn import InputError
from crnn.evaluation import Score, compare
from scripts.reproduce.bench import Bench, Row, percent, print_table, with_interval

NETWORKS = ("puigcerver", "wigington")
AUGMENTATIONS = ("none", "affine", "grid_warp")

Published = tuple[float, float, float, float]  # in per cent: the CER, the ends of its 95 % interval, the WER


@dataclass(frozen=True)
class Corpus:
    folder: str
    split: str  # that stands for the lines behind the thesis's figures
    puigcerver: tuple[Published, ...]  # in the order of AUGMENTATIONS
    wigington: tuple[Published, ...]


CORPORA = {
    "iam": Corpus(
        "iam",
        "valid",
        ((5.92, 5.44, 6.41, 20.55), (5.21, 4.81, 5.63, 19.33), (4.88, 4.48, 5.28, 17.78)),
        ((7.40, 6.85, 7.96, 25.98), (6.45, 5.96, 6.94, 23.55), (6.39, 5.91, 6.88, 23.51)),
    ),
    "iam_words": Corpus(
        "iam",
        "valid",
        ((8.41, 7.99, 8.86, 22.27), (6.85, 6.45, 7.25, 18.87), (7.07, 6.66, 7.46, 19.27)),
        ((9.79, 9.33, 10.24, 26.28), (8.76, 8.33, 9.19, 24.02), (8.71, 8.27, 9.14, 23.80)),
    ),
    "rimes": Corpus(
        "rimes",
        "test",
        ((4.52, 3.71, 5.42, 16.22), (3.91, 3.12, 4.83, 14.53), (3.81, 3.02, 4.74, 13.14)),
        ((5.72, 4.87, 6.68, 22.21), (4.70, 3.90, 5.63, 18.18), (4.53, 3.72, 5.44, 17.19)),
    ),
    "rimes_words": Corpus(
        "rimes",
        "valid",
        ((5.26, 4.93, 5.59, 16.29), (4.98, 4.67, 5.30, 15.58), (4.99, 4.68, 5.29, 15.90)),
        ((5.18, 4.88, 5.49, 17.39), (4.40, 4.13, 4.68, 15.05), (4.50, 4.23, 4.78, 15.30)),
    ),
    "washington_words": Corpus(
        "washington-gtp",
        "test",
        ((4.42, 3.22, 5.79, 12.30), (3.20, 2.15, 4.39, 8.79), (3.88, 2.70, 5.20, 10.16)),
        ((4.65, 3.47, 5.96, 13.87), (2.89, 1.85, 4.15, 8.01), (3.88, 2.83, 5.09, 12.11)),
    ),
}


def corpus_rows(bench: Bench, name: str, arguments: argparse.Namespace) -> Iterator[Row]:
    """Each run is tested against its network without augmentation, and Wigington against Puigcerver."""
    corpus = CORPORA[name]
    if not (bench.data / corpus.folder).is_dir():
        raise InputError(f"{bench.data / corpus.folder} does not exist")
    scores: dict[tuple[str, str], Score] = {}
    for network in filter((arguments.network or NETWORKS).__contains__, NETWORKS):
        for augmentation, published in zip(AUGMENTATIONS, getattr(corpus, network), strict=True):
            if augmentation not in (arguments.augmentation or AUGMENTATIONS):
                continue
            settings = {"augmentation.kind": augmentation, "trainer.max_time": arguments.max_time}
            run = bench.train(f"{name}_{network}_{augmentation}", f"{name}_{network}", corpus.folder, settings)
            score = bench.evaluate(run.folder, corpus.folder, corpus.split).score
            rivals = {"no augmentation": (network, "none"), NETWORKS[0]: (NETWORKS[0], augmentation)}
            tests = [
                f"p = {compare(scores[key], score).p_cer:.1g} against {rival}"
                for rival, key in rivals.items()
                if key in scores
            ]
            scores[network, augmentation] = score
            ours = f"{with_interval(score)} / {percent(score.wer)}"
            thesis = "{:.2f} % ({:.2f} to {:.2f}) / {:.2f} %".format(*published)
            yield Row(f"{name}, {corpus.split}", f"{network}, {augmentation}", ours, thesis, note="; ".join(tests))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("work", type=Path, metavar="WORK")
    for option, choices in (("corpus", CORPORA), ("network", NETWORKS), ("augmentation", AUGMENTATIONS)):
        parser.add_argument(f"--{option}", action="append", choices=choices, help="repeatable (default: all)")
    parser.add_argument("--max_time", metavar="DD:HH:MM:SS", help="for each run; a longer one continues them")
    arguments = parser.parse_args()
    try:
        bench = Bench.open(arguments.data, arguments.work)
    except InputError as error:
        parser.error(str(error))
    rows = []
    for name in arguments.corpus or CORPORA:
        try:
            for row in corpus_rows(bench, name, arguments):
                rows.append(row)
        except InputError as error:
            rows.append(Row(name, "", "not run", note=" ".join(str(error).split())))
    print_table(rows)
    return 0 if any(row.system for row in rows) else 2


if __name__ == "__main__":
    sys.exit(main())
