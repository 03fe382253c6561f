"""Puigcerver's and Wigington's networks under the fast recipe, from scratch and by best path."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from crnn.evaluation import Score
from scripts.reproduce.bench import (
    IAM,
    IAM_SAMPLE,
    WASHINGTON,
    WASHINGTON_FOLDS,
    WASHINGTON_GTP,
    Bench,
    Row,
    percent,
    rate_row,
)


def _score(bench: Bench, name: str, config: str, root: str, epochs: int, **data: Any) -> Score:
    settings = {"recipe": "fast", "trainer.max_epochs": epochs, "trainer.check_val_every_n_epoch": max(1, epochs // 10)}
    run = bench.train(name, config, root, settings | {f"data.{key}": value for key, value in data.items()})
    return bench.evaluate(run.folder, root).score


def _folds_rows(bench: Bench) -> Iterator[Row]:
    rates, system = [], "Puigcerver, 30 epochs"
    for fold in WASHINGTON_FOLDS:
        score = _score(bench, f"puigcerver_{fold}", "washington_puigcerver", WASHINGTON, 30, fold=fold)
        rates.append((score.cer, score.wer))
        yield rate_row(f"Washington lines {fold}", system, score)
    cer, wer = np.mean(rates, axis=0)
    yield Row(
        "Washington lines, mean",
        system,
        percent(cer),
        "5.04 %",
        "at most 4.0 %",
        bool(cer <= 0.04),
        f"WER {percent(wer)}",
    )


def _iam_rows(bench: Bench) -> Iterator[Row]:
    score = _score(
        bench, "puigcerver_iam", "iam_puigcerver", IAM, 10, splits=bench.data / IAM_SAMPLE, keep_err_rows=True
    )
    yield rate_row("IAM sample", "Puigcerver, 10 epochs", score, 11)


def _gtp_rows(bench: Bench) -> Iterator[Row]:
    score = _score(bench, "puigcerver_gtp", "washington_words_puigcerver", WASHINGTON_GTP, 20)
    yield rate_row("Washington .gtp words", "Puigcerver, 20 epochs", score, 3.2, "3.20 %")


def _wigington_rows(bench: Bench) -> Iterator[Row]:
    score = _score(bench, "wigington_cv1", "washington_wigington", WASHINGTON, 20)
    yield rate_row("Washington lines cv1", "Wigington, 20 epochs", score, 4.2)


PARTS = {"folds": _folds_rows, "iam": _iam_rows, "gtp": _gtp_rows, "wigington": _wigington_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
