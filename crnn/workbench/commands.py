"""crnn's commands as processes of their own, so that long work never holds up the typing."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from crnn.cores import usable_cores


class Command:
    """It writes to files and not to pipes, and so can finish if the server is killed."""

    def __init__(self, arguments: Sequence[object], scratch: Path) -> None:
        self._folder = Path(tempfile.mkdtemp(dir=scratch))
        variables = {"OMP_NUM_THREADS": str(max(1, usable_cores() - 1)), "PYTHONUTF8": "1"}  # a core stays for the page
        with (self._folder / "out").open("wb") as out, (self._folder / "log").open("wb") as log:
            command = [sys.executable, "-m", "crnn", *map(str, arguments)]
            self._process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=out, stderr=log, env=os.environ | variables
            )
        self.is_stopped = False

    @property
    def state(self) -> str:
        """Exit 1 means that some inputs failed, and the rest are done."""
        if (code := self._process.poll()) is None:
            return "running"
        return "stopped" if self.is_stopped else "done" if code in (0, 1) and "Traceback" not in self.log else "failed"

    @property
    def output(self) -> str:
        return (self._folder / "out").read_text(encoding="utf-8", errors="replace")

    @property
    def log(self) -> str:
        return (self._folder / "log").read_text(encoding="utf-8", errors="replace")

    @property
    def message(self) -> str:
        return self.log.strip().rpartition("\n")[2].removeprefix("error: ")

    def wait(self, seconds: float | None = None) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(seconds)

    def stop(self) -> None:
        if self._process.poll() is None:
            self.is_stopped = True
            self._process.terminate()
