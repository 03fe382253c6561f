"""`crnn train` with a fault at a chosen moment: python faults.py SIGNAL PLACE COUNT RANK ARGUMENTS..."""

import os
import signal
import sys
from itertools import count
from pathlib import Path

from crnn.cli import main
from crnn.training.module import CtcModule


def inject(signal_name, place, when, rank):
    calls = count(1)

    def is_due():
        return os.environ.get("LOCAL_RANK", "0") == rank and next(calls) == int(when)

    def strike():
        os.kill(os.getpid(), getattr(signal, signal_name))

    training_step, fsync = CtcModule.training_step, os.fsync

    def faulty_step(*arguments):
        if is_due():
            strike()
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
