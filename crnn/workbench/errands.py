"""Searching and downloading, which the browser asks for again and again until they are done."""

import json
import threading
import zipfile
from io import BytesIO
from pathlib import Path
from typing import Any

from crnn.collection.searching.finding import checked_queries
from crnn.corpora.files import id_below, place_of
from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.formats.tables.id_rows import id_row, printable_id
from crnn.workbench.commands import Command
from crnn.workbench.folder import Folder

_WAIT_S = 2.0


class Errands:
    def __init__(self, folder: Folder, scratch: Path) -> None:
        self._folder, self._scratch, self._lock = folder, scratch, threading.Lock()
        self._commands: dict[str, tuple[list[object], Command]] = {}  # one of each kind

    @property
    def _of_lines(self) -> bool:
        return any(sheet.line_files for sheet in self._folder.sheets.values())

    def search(self, query: str) -> dict[str, Any]:
        checked_queries([query], None)
        # With a space in front, no query is taken for an option.
        command = self._run(
            "search", ["search", self._folder.path, f" {query}", "--json", *["--lines"] * self._of_lines]
        )
        if command.state == "running":
            return {"busy": command.message}
        sheets = [sheet for sheet in self._folder.sheets.values() if not sheet.error]
        places = {place_of(sheet.image): sheet for sheet in sheets if sheet.image}
        places |= {(image, None): sheet for sheet in sheets for image in sheet.line_files}
        hits = []
        for hit in json.loads(command.output):
            if sheet := places.get((file := Path(hit["file"] or ""), hit["page"])):
                line = printable_id(file.name) if sheet.line_files else hit["id"].rpartition("#")[2]
                hits.append(
                    {
                        "sheet": sheet.key,
                        "name": printable_id(sheet.name),
                        "line": line,
                        "text": hit["text"],
                        "score": hit["score"],
                        "box": hit["box"],
                    }
                )
        return {"hits": hits}

    def prepare(self, suffix: str) -> dict[str, Any]:
        """A .txt or a .pdf of the whole folder. Only pages that have changed since the last one are read again."""
        folder, path = self._folder, self._scratch / f"download.{suffix}"
        if self._of_lines and suffix != "txt":
            raise InputError("Images of single lines give a table of their texts only.")
        arguments: list[object] = ["read", folder.path, "--out", path, "--resume", *["--headings"] * (suffix == "txt")]
        arguments += ["--corrected", folder.path] * any(
            sheet.xml and sheet.xml.exists() for sheet in folder.sheets.values()
        )
        if self._of_lines:
            return self._table(path)
        command = self._run("download", arguments)
        return {"busy": command.message} if command.state == "running" else {"warnings": _warnings(command)}

    def file(self, suffix: str) -> Path | BytesIO:
        if suffix != "zip":
            return self._scratch / f"download.{suffix}"
        sheets = [sheet for sheet in self._folder.sheets.values() if not sheet.error]
        paths = dict.fromkeys(
            path for sheet in sheets for path in (sheet.xml, *sheet.line_files.values()) if path and path.is_file()
        )
        with zipfile.ZipFile(stream := BytesIO(), "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path in paths:
                archive.write(path, printable_id(id_below(self._folder.path, path)))
        stream.seek(0)
        return stream

    def stop(self) -> None:
        for _, command in list(self._commands.values()):
            command.stop()

    def _table(self, path: Path) -> dict[str, Any]:
        rows = (
            id_row(id_below(self._folder.path, image), line.text or "")
            for sheet in list(self._folder.sheets.values())
            for image, line in zip(sheet.line_files, self._folder.read(sheet).lines, strict=True)
        )
        write_atomically(path, "".join(rows))
        return {"warnings": []}

    def _run(self, kind: str, arguments: list[object]) -> Command:
        """It starts the command unless that is running, and forgets it once it has ended."""
        model = self._folder.model
        arguments = [
            *arguments,
            "--model",
            model.path,
            "--device",
            model.device,
            *["--network", model.network] * bool(model.network),
        ]
        with self._lock:
            earlier, command = self._commands.get(kind, (None, None))
            if command is None or earlier != arguments:
                if command:
                    command.stop()
                    command.wait()
                self._commands[kind] = arguments, (command := Command(arguments, self._scratch))
        command.wait(_WAIT_S)
        if (state := command.state) != "running":
            self._commands.pop(kind, None)
        if state in ("failed", "stopped"):
            raise InputError(command.message if state == "failed" else "Another tab has asked for something else.")
        return command


def _warnings(command: Command) -> list[str]:
    return [row.removeprefix("warning: ") for row in command.log.splitlines() if row.startswith("warning: ")]
