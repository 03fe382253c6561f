"""Puigcerver's and Wigington's networks under the fast recipe, from scratch and by best path."""

from collections.abc import Iterator
from dataclasses import replace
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


def _run(bench: Bench, name: str, config: str, root: str, epochs: int, **data: Any) -> tuple[Score, float]:
    """The test split's score, and the run's seconds."""
    settings = {"recipe": "fast", "trainer.max_epochs": epochs, "trainer.check_val_every_n_epoch": max(1, epochs // 10)}
    run = bench.train(name, config, root, settings | {f"data.{key}": value for key, value in data.items()})
    return bench.evaluate(run.folder, root).score, run.seconds


def _timed(row: Row, seconds: float) -> Row:
    return replace(row, note=f"{row.note}; {seconds / 60:.0f} min")


def _folds_rows(bench: Bench) -> Iterator[Row]:
    rates, system = [], "Puigcerver, 30 epochs"
    for fold in WASHINGTON_FOLDS:
        score, seconds = _run(bench, f"puigcerver_{fold}", "washington_puigcerver", WASHINGTON, 30, fold=fold)
        rates.append((score.cer, score.wer))
        yield _timed(rate_row(f"Washington lines {fold}", system, score), seconds)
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
    score, seconds = _run(
        bench, "puigcerver_iam", "iam_puigcerver", IAM, 10, splits=bench.data / IAM_SAMPLE, keep_err_rows=True
    )
    yield _timed(rate_row("IAM sample", "Puigcerver, 10 epochs", score, 11), seconds)


def _gtp_rows(bench: Bench) -> Iterator[Row]:
    score, seconds = _run(bench, "puigcerver_gtp", "washington_words_puigcerver", WASHINGTON_GTP, 20)
    yield _timed(rate_row("Washington .gtp words", "Puigcerver, 20 epochs", score, 3.2, "3.20 %"), seconds)


def _wigington_rows(bench: Bench) -> Iterator[Row]:
    score, seconds = _run(bench, "wigington_cv1", "washington_wigington", WASHINGTON, 20)
    yield _timed(rate_row("Washington lines cv1", "Wigington, 20 epochs", score, 4.2), seconds)


PARTS = {"folds": _folds_rows, "iam": _iam_rows, "gtp": _gtp_rows, "wigington": _wigington_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
