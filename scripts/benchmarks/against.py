"""Train `compact` on Washington cv1 with this checkout and with another, side by side on one thread each. Linux only.

Make the other with `git worktree add OTHER COMMIT`. Both run in this Python environment.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch

from crnn.formats.model_file import read_model_file
from scripts.measuring import head, row


def trained(checkout: Path, data: Path, epochs: int, run: Path) -> float:
    """The seconds from the command's start to its end, with an empty line cache."""
    command = [sys.executable, "-m", "crnn", "train", "--data.root", data, "--out", run, "--trainer.max_epochs", epochs]
    variables = {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(checkout), "CRNN_CACHE_DIR": f"{run}-cache"}
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), cwd=checkout, env=os.environ | variables, stdout=sys.stderr, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, metavar="OTHER", help="another checkout")
    parser.add_argument("data", type=Path, metavar="WASHINGTON")
    parser.add_argument("--epochs", type=int, default=12)
    arguments = parser.parse_args()
    checkouts = {"this": Path(__file__).resolve().parents[2], "other": arguments.other.resolve()}
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        runs = {name: Path(folder, name) for name in checkouts}
        jobs = {
            name: pool.submit(trained, checkouts[name], arguments.data.resolve(), arguments.epochs, run)
            for name, run in runs.items()
        }
        seconds = {name: job.result() for name, job in jobs.items()}
        head("Checkout", "Whole command, s", "Training, s", "Validation CER", "Test CER")
        for name, run in runs.items():
            rates = json.loads((run / "metrics.json").read_text(encoding="utf-8"))
            training_s = torch.load(run / "checkpoints/last.ckpt", "cpu", weights_only=True)["state"]["elapsed_s"]
            row(name, f"{seconds[name]:.0f}", f"{training_s:.0f}", *(f"{rates[s]['cer']:.2%}" for s in rates))
        ours, theirs = (read_model_file(run).part("network") for run in runs.values())
        same = ours.keys() == theirs.keys() and all(np.array_equal(ours[name], theirs[name]) for name in ours)
        print(f"The weights are {'identical' if same else 'different'}.")


if __name__ == "__main__":
    main()
