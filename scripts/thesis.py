"""Run the grid of Brinkmann (2019), networks by augmentations by corpora, and print it beside his figures.

A corpus is run if DATA holds its folder: iam, rimes or washington-gtp. Finished runs in WORK are reused, and
interrupted ones resumed, so the same command can be given until the table is complete.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from experiments.bench import Bench, Row, percent, table, with_interval

from crnn import InputError
from crnn.evaluation import Score, compare

NETWORKS = ("puigcerver", "wigington")
AUGMENTATIONS = ("none", "affine", "grid_warp")


@dataclass(frozen=True)
class Corpus:
    folder: str
    split: str  # that stands for the lines behind the thesis's figures
    published: dict[str, str]  # for each network, CER/WER in per cent in the order of AUGMENTATIONS


def _published(*figures: str) -> dict[str, str]:
    return dict(zip(NETWORKS, figures, strict=True))


CORPORA = {
    "iam": Corpus("iam", "valid", _published("5.92/20.55 5.21/19.33 4.88/17.78", "7.40/25.98 6.45/23.55 6.39/23.51")),
    "iam_words": Corpus(
        "iam", "valid", _published("8.41/22.27 6.85/18.87 7.07/19.27", "9.79/26.28 8.76/24.02 8.71/23.80")
    ),
    "rimes": Corpus(
        "rimes", "test", _published("4.52/16.22 3.91/14.53 3.81/13.14", "5.72/22.21 4.70/18.18 4.53/17.19")
    ),
    "rimes_words": Corpus(
        "rimes", "valid", _published("5.26/16.29 4.98/15.58 4.99/15.90", "5.18/17.39 4.40/15.05 4.50/15.30")
    ),
    "washington_words": Corpus(
        "washington-gtp", "test", _published("4.42/12.30 3.20/8.79 3.88/10.16", "4.65/13.87 2.89/8.01 3.88/12.11")
    ),
}


def corpus_rows(bench: Bench, name: str, arguments: argparse.Namespace) -> Iterator[Row]:
    """Each run is tested against its network without augmentation, and Wigington against Puigcerver."""
    corpus = CORPORA[name]
    if not (bench.data / corpus.folder).is_dir():
        raise InputError(f"{bench.data / corpus.folder} does not exist")
    scores: dict[tuple[str, str], Score] = {}
    for network in filter((arguments.network or NETWORKS).__contains__, NETWORKS):
        for augmentation, published in zip(AUGMENTATIONS, corpus.published[network].split(), strict=True):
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
            thesis = "{} % / {} %".format(*published.split("/"))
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
    print(table(rows))
    return 0 if any(row.system for row in rows) else 2


if __name__ == "__main__":
    sys.exit(main())
