"""Turning a request to stop into a chance to save."""

import signal
import threading
from types import FrameType
from typing import Any

# SLURM sends SIGUSR1 ahead of the time limit; Windows lacks it.
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGUSR1") if hasattr(signal, name)]


class Interrupted(SystemExit):
    """The run has saved and stops, with the shell's exit code for the signal."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(128 + signal_number)


class StopRequest:
    def __init__(self) -> None:
        self.signal_number = 0
        self._previous: dict[int, Any] = {number: signal.getsignal(number) for number in STOP_SIGNALS}

    def listen(self) -> None:
        """Call once Lightning has installed its handlers, which would stop without our checkpoint."""
        self._install(dict.fromkeys(STOP_SIGNALS, self._note))

    def close(self) -> None:
        self._install({number: handler for number, handler in self._previous.items() if handler is not None})

    def _install(self, handlers: dict[int, Any]) -> None:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT == self.signal_number:
            raise Interrupted(number)  # a second Ctrl-C does not wait
        self.signal_number = number
