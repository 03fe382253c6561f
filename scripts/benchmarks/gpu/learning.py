"""Puigcerver's network on cv1, by the fast recipe, for as long as there is time."""

from collections.abc import Iterator

from crnn.training import train
from crnn.training.loop.checkpoints import Checkpoint
from scripts.benchmarks.gpu.job import Job, Row

_SCORING_S = 30  # to start, and to score the model afterwards


def rows(job: Job) -> Iterator[Row]:
    minutes, seconds = divmod(max(5, int(job.seconds_left) - _SCORING_S), 60)
    budget = {"trainer.max_steps": 1} if job.is_small else {"trainer.max_time": f"00:00:{minutes:02}:{seconds:02}"}
    run = train(job.config(job.trained.name, "puigcerver", "fast", budget))
    state = Checkpoint.load(run.folder / "checkpoints/last.ckpt").state
    figures = {"seconds": round(state.elapsed_s), "epochs": state.epoch, "steps": state.step}
    rates = {f"{split} CER": f"{own['cer']:.2%}" for split, own in run.metrics.items()}
    yield Row("puigcerver, fast, cv1", figures | rates)
