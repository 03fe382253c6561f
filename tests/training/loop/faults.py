"""`crnn train` with a fault at a chosen moment: python faults.py SIGNAL PLACE COUNT RANK ARGUMENTS...

For SIGNAL `error`, a rank raises one while the others wait as they would under NCCL: for ever, and so would leaving
the process group.
"""

import os
import signal
import sys
import time
from itertools import count
from pathlib import Path

import torch

from crnn.cli import main
from crnn.training.lines.module import CtcModule


def own_rank():
    return os.environ.get("LOCAL_RANK", os.environ.get("SLURM_PROCID", "0"))


def inject(signal_name, place, when, rank):
    calls = count(1)

    def is_due():
        return own_rank() == rank and next(calls) == int(when)

    def strike():
        if signal_name == "error":
            torch.distributed.destroy_process_group = lambda: time.sleep(1000)
            raise RuntimeError("out of memory, say")
        os.kill(os.getpid(), getattr(signal, signal_name))

    training_step, fsync = CtcModule.training_step, os.fsync

    def faulty_step(*arguments):
        if is_due():
            strike()
        if signal_name == "error" and own_rank() != rank:
            time.sleep(1000)
        return training_step(*arguments)

    def faulty_fsync(descriptor):
        name = Path(f"/proc/self/fd/{descriptor}").readlink().name
        if os.fstat(descriptor).st_size > 0 and "last.ckpt" in name and is_due():
            os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
            strike()
        fsync(descriptor)

    if place == "step":
        CtcModule.training_step = faulty_step
    else:
        os.fsync = faulty_fsync


if __name__ == "__main__":
    inject(*sys.argv[1:5])
    sys.exit(main(["train", *sys.argv[5:]]))
