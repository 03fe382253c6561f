"""The button that trains: `crnn train` on the folder, and then a new reading of what nobody has confirmed."""

import itertools
import json
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from crnn.corpora.files import absolute
from crnn.errors import InputError
from crnn.workbench.commands import Command
from crnn.workbench.folder import Folder
from crnn.workbench.model import Model

FEWEST_LINES = 10
_METRICS = "metrics.json"


def runs_beside(folder: Path) -> Path:
    """A run inside the folder would be taken for its data."""
    return absolute(folder).with_name(f"{absolute(folder).name}-models")


def latest_run(folder: Path) -> Path | None:
    finished = [path.parent for path in runs_beside(folder).glob(f"*/{_METRICS}") if path.parent.name.isdecimal()]
    return max(finished, key=lambda run: int(run.name), default=None)


class Teaching:
    def __init__(self, folder: Folder, start: str | Path, scratch: Path) -> None:
        """Every training begins at `start`, which has seen none of the lines that measure it."""
        self._folder, self._start, self._scratch, self._lock = folder, start, scratch, threading.Lock()
        self._command: Command | None = None
        self._pages = (0, 0)  # read again, and in all
        self._is_busy = False

    def begin(self) -> None:
        folder, model = self._folder, self._folder.model
        folder.refresh()
        sheets = [sheet for sheet in folder.sheets.values() if not sheet.error]
        lines = [line for sheet in sheets for line in sheet.lines or ()]
        if (count := sum(line.is_done and line.characters > 0 for line in lines)) < FEWEST_LINES:
            raise InputError(f"Confirm at least {FEWEST_LINES} lines first, and fifty if you can. You have {count}.")
        with self._lock:
            if self._is_busy:
                raise InputError("A training is running already.")
            self._run = next(
                path for number in itertools.count(1) if not (path := runs_beside(folder.path) / str(number)).exists()
            )
            arguments: list[object] = ["train", "--init", self._start, "--data.root", folder.path, "--out", self._run]
            has_others = (
                any(sheet.lines is None for sheet in sheets) or sum(not line.is_done for line in lines) >= FEWEST_LINES
            )
            arguments += ["--data.unlabelled", folder.path] * has_others + ["--model.network", model.network] * bool(
                model.network
            )
            arguments += ["--trainer.accelerator", "cpu"] * (model.device == "cpu")
            self._command, self._is_busy, self._pages = Command(arguments, self._scratch), True, (0, 0)
        threading.Thread(target=self._finish, args=(self._command,), daemon=True).start()

    def stop(self) -> None:
        if self._command:
            self._command.stop()

    def status(self) -> dict[str, Any]:
        if (command := self._command) is None:
            return {"state": "idle"}
        state, log = command.state, command.log
        if state == "running":
            budget = re.search(r"Budget: (\d+) epoch", log)
            return {
                "state": "stopping" if command.is_stopped else "training",
                "done": len(re.findall(r"(?m)^epoch ", log)),
                "total": int(budget[1]) if budget else 0,
            }
        if state != "done":
            return {"state": state, "message": command.message}
        if self._is_busy:
            return {"state": "reading", "done": self._pages[0], "total": self._pages[1]}
        valid = json.loads((self._run / _METRICS).read_text(encoding="utf-8")).get("valid", {})
        rates = {"before": valid.get("before", {}).get("cer"), "after": valid.get("cer"), "lines": valid.get("lines")}
        return {"state": "done", "run": str(self._run), **rates}

    def _finish(self, command: Command) -> None:
        try:
            command.wait()
            if command.state == "done":
                sheets = self._folder.use(Model(self._run, self._folder.model.device, self._folder.model.network))
                for number, sheet in enumerate(sheets):
                    self._pages = number, len(sheets)
                    with suppress(InputError):  # it is named when it is opened
                        self._folder.read(sheet)
        finally:
            self._is_busy = False
