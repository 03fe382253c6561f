"""A run that is killed and resumed, against one that is left alone."""

import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np

from crnn.training.loop.checkpoints import Checkpoint
from scripts.benchmarks.gpu.job import Job, Row


def rows(job: Job) -> Iterator[Row]:
    preset, epochs = ("compact", 4) if job.is_small else ("puigcerver", 8)

    def started(name: str) -> subprocess.Popen[bytes]:
        settings = job.settings(name, preset) | {"trainer.max_epochs": epochs, "trainer.deterministic": "true"}
        settings |= {"checkpoint_minutes": 0.001} if job.is_small else {"batch.scale": 8, "checkpoint_minutes": 0.03}
        options = [f"--{key}={value}".replace("=False", "=false") for key, value in settings.items()]
        return subprocess.Popen([sys.executable, "-m", "crnn", "train", "--resume", *options])

    checkpoints = [job.work / name / "checkpoints/last.ckpt" for name in ("killed", "whole")]
    whole, killed = started("whole"), started("killed")
    while not checkpoints[0].exists() and killed.poll() is None:
        time.sleep(0.01)
    killed.kill()
    killed.wait()
    killed_at = Checkpoint.load(checkpoints[0]).state.step
    for process in (started("killed"), whole):
        if process.wait():
            raise subprocess.CalledProcessError(process.returncode, process.args)
    resumed, expected = map(Checkpoint.load, checkpoints)
    weights = resumed.model.part("network"), expected.model.part("network")
    difference = max(float(np.abs(weights[0][name] - array).max()) for name, array in weights[1].items())
    figures = {"killed after step": f"{killed_at} of {expected.state.step}", "largest difference": difference}
    failure = "It had finished before it was killed." if killed_at >= expected.state.step else None
    yield Row(f"{preset}, deterministic", figures, failure or ("The weights differ." if difference else None))
