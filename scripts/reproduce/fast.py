"""Choices within the fast recipe: the batch for a GPU, and an average of the weights."""

from collections.abc import Iterator
from typing import Any

from crnn.formats.atomic import write_atomically
from crnn.training.lines.batch_scale import MOST_SCALE
from crnn.training.loop.checkpoints import model_in_checkpoint
from crnn.training.settings.config import SCALED_EPOCHS
from scripts.reproduce.bench import IAM, IAM_SAMPLE, WASHINGTON, Bench, Row, percent

_MOST_MORE_ERRORS = 1.1


def _batch_rows(
    bench: Bench, data: str, config: str, root: str, epochs: int, large: int, own: dict[str, Any]
) -> Iterator[Row]:
    """`large` is the scale that a GPU would get for twice the `epochs`."""
    usual = None
    for scale, count in ((1, epochs), (large, SCALED_EPOCHS * epochs)):
        settings = {"recipe": "fast", "batch.scale": scale, "trainer.max_epochs": count, "check_labels": False}
        metrics = bench.train(f"{config}_{root}_scale_{scale}", config, root, settings | own).metrics
        cer, note = metrics["test"]["cer"], f"validation {percent(metrics['valid']['cer'])}"
        target, met = (f"at most {percent(usual)}", cer <= usual) if usual else ("", None)
        yield Row(data, f"{config}, scale {scale}, {count} epochs", percent(cer), "", target, met, note)
        usual = _MOST_MORE_ERRORS * cer


def _iam_rows(bench: Bench) -> Iterator[Row]:
    own = {"data.splits": bench.data / IAM_SAMPLE, "trainer.check_val_every_n_epoch": 3}
    return _batch_rows(bench, "IAM sample", "compact", IAM, 6, MOST_SCALE, own)


def _washington_rows(bench: Bench) -> Iterator[Row]:
    own = {"trainer.check_val_every_n_epoch": 10}
    return _batch_rows(bench, "Washington lines cv1", "washington_puigcerver", WASHINGTON, 15, 4, own)


def _average_rows(bench: Bench) -> Iterator[Row]:
    """Averaging does not change the steps, so one run's last checkpoint has the weights that it would have had."""
    for schedule in ("constant", "anneal"):
        settings = {"optimizer.schedule": schedule, "weight_average": 0.98, "batch.scale": 1, "check_labels": False}
        settings |= {"trainer.max_epochs": 8, "trainer.check_val_every_n_epoch": 8}
        run = bench.train(f"average_{schedule}", "compact", WASHINGTON, settings)
        last = run.folder / "last.safetensors"
        write_atomically(last, model_in_checkpoint(run.folder / "checkpoints/last.ckpt").to_bytes())
        for name, model in (("last weights", last), ("average", run.folder)):
            cer = bench.evaluate(model, WASHINGTON, "valid").score.cer
            yield Row("Washington cv1, validation lines", f"{schedule}, {name}", percent(cer))


PARTS = {"iam_batch": _iam_rows, "washington_batch": _washington_rows, "average": _average_rows}


def rows(bench: Bench, part: str) -> Iterator[Row]:
    return PARTS[part](bench)
