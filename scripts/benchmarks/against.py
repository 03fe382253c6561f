"""Train and read with `compact`, on quiet cores and beside a busy process. Linux only.

To compare with another checkout, make it with `git worktree add OTHER COMMIT`. Both then run in this Python
environment, in turns.
Each job also runs once on every core at the same time. No sharing of one job can beat that time divided by the cores.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import torch

from scripts.measuring import cost_of_command, head, row
from scripts.reproduce.bench import IAM, WASHINGTON


@dataclass(frozen=True)
class Turn:
    working_s: float
    whole_s: float
    peak_gb: float
    outcome: str


@contextmanager
def beside_a_busy_process() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            yield
        finally:
            busy.kill()


def trained(data: Path, epochs: int, checkout: Path, run: Path, **variables: str) -> Turn:
    """With an empty line cache. The working time is that of the epochs, with their validations."""
    command = ("train", "--data.root", data, "--out", run, "--trainer.max_epochs", epochs)
    cost = cost_of_command(*command, checkout=checkout, CRNN_CACHE_DIR=f"{run}-cache", **variables)
    training_s = torch.load(run / "checkpoints/last.ckpt", "cpu", weights_only=True)["state"]["elapsed_s"]
    cer = json.loads((run / "metrics.json").read_text(encoding="utf-8"))["test"]["cer"]
    return Turn(training_s, cost.seconds, cost.peak_gb, f"test CER {cer:.2%}")


def read(model: Path, folder: Path, checkout: Path, out: Path, **variables: str) -> Turn:
    """The working time leaves out what the command takes for a single line, which is mostly to import torch."""
    start = cost_of_command("predict", model, next(folder.rglob("*.jpg")), checkout=checkout, **variables)
    cost = cost_of_command("predict", model, folder, "--out", out, checkout=checkout, **variables)
    digest = hashlib.sha256(out.read_bytes()).hexdigest()[:8]
    return Turn(cost.seconds - start.seconds, cost.seconds, cost.peak_gb, f"texts with the digest {digest}")


def one_on_each_core(run: Callable[..., Turn], checkout: Path, out: Path) -> Turn:
    """The slowest of as many single-threaded jobs as there are cores."""
    outs = [out.with_name(f"{out.name}-{core}") for core in os.sched_getaffinity(0)]
    with ThreadPoolExecutor(len(outs)) as pool:
        return max(pool.map(partial(run, checkout, OMP_NUM_THREADS="1"), outs), key=lambda each: each.working_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, nargs="?", metavar="OTHER", help="another checkout")
    parser.add_argument("data", type=Path, metavar="DATA", help="trains on its Washington, and reads its IAM lines")
    parser.add_argument("--epochs", type=int, default=3)
    parser.add_argument("--rounds", type=int, default=2, help="of which the fastest counts")
    parser.add_argument("--only_train", action="store_true")
    arguments = parser.parse_args()
    data, checkouts = arguments.data.resolve(), {"other": arguments.other, "this": Path(__file__).parents[2]}
    checkouts = {name: path for name, path in checkouts.items() if path}
    companies = {"quiet": nullcontext, "busy": beside_a_busy_process}
    os.environ.pop("OMP_NUM_THREADS", None)
    head("Job", "Cores", "Checkout", "Working, s", "Whole command, s", "Peak GB", "Outcome")
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, f"train-0-quiet-{next(iter(checkouts))}")  # both can open it
        jobs = {
            "train": partial(trained, data / WASHINGTON, arguments.epochs),
            "read": partial(read, model, data / IAM / "lines"),
        }
        for job, run in list(jobs.items())[: 1 if arguments.only_train else None]:
            turns = defaultdict(list)
            for number in range(arguments.rounds):
                for cores, name in product(companies, checkouts):
                    with companies[cores]():
                        turns[cores, name].append(run(checkouts[name], Path(scratch, f"{job}-{number}-{cores}-{name}")))
                out = Path(scratch, f"{job}-{number}-each")
                turns["a job on each", "this"].append(one_on_each_core(run, checkouts["this"], out))
            for (cores, name), own in turns.items():
                turn = min(own, key=lambda each: each.working_s)
                row(
                    job,
                    cores,
                    name,
                    f"{turn.working_s:.1f}",
                    f"{turn.whole_s:.1f}",
                    f"{turn.peak_gb:.2f}",
                    turn.outcome,
                )


if __name__ == "__main__":
    main()
