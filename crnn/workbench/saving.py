"""Writing a person's changes: at once, so that they can be undone, and with another program's file kept."""

import secrets
from collections.abc import Mapping
from pathlib import Path

from crnn.errors import InputError
from crnn.formats.atomic import write_atomically
from crnn.workbench.sheets import is_inside

ORIGINALS = ".crnn-originals"
_OURS = (b"<softwareName>crnn<", b"<Creator>crnn ")
_UNDOABLE = 200

Contents = Mapping[Path, bytes | None]  # None for a file that is not there


class Conflict(InputError):
    """Someone else has changed what was to be changed."""


class Saver:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._steps: dict[str, tuple[Contents, Contents]] = {}  # before and after
        self._written: set[Path] = set()

    def save(self, contents: Contents) -> str:
        """Gives what `undo` takes."""
        before = {path: _content(path) for path in contents}
        self._write(contents)
        self._steps[step := secrets.token_hex(8)] = before, contents
        for old in list(self._steps)[:-_UNDOABLE]:
            del self._steps[old]
        return step

    def undo(self, step: str) -> None:
        before, after = self._steps.pop(step, ({}, {}))
        if not before or any(_content(path) != content for path, content in after.items()):
            raise Conflict("This cannot be undone, because the page has been changed since.")
        self._write(before)

    def _write(self, contents: Contents) -> None:
        """Files are removed last, so that a kill loses no text."""
        for path, content in sorted(contents.items(), key=lambda item: item[1] is None):
            original = self._folder / ORIGINALS / path.relative_to(self._folder)
            if not (is_inside(path, self._folder) and is_inside(original, self._folder)):
                raise InputError(f"{path} leads out of {self._folder}, so it is not written. Remove the link.")
            old = _content(path)
            if old and path not in self._written and not original.exists() and not any(sign in old for sign in _OURS):
                write_atomically(original, old)
            self._written.add(path)
            path.unlink(missing_ok=True) if content is None else write_atomically(path, content)


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None
