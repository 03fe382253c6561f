"""What a run of `read` has finished: the pages that it has read, and the files that it has written.

While the job is unfinished this lies in a hidden folder beside its output, where all of its parts find it. At the end
it moves to the user's cache, so that a later run can still tell what is new.
"""

import gzip
import hashlib
import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from crnn.corpora.files import absolute
from crnn.formats.atomic import write_atomically
from crnn.formats.cache_folders import cache_folder, tidy
from crnn.formats.new_files import refuse_unusable

_SUFFIX = ".json.gz"

# Of an output: not there; as this run would write it; written from other input; changed since; or unknown to crnn.
Standing = Literal["missing", "current", "stale", "edited", "foreign"]


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:32]


def digest_of_file(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            digest.update(block)
    return digest.hexdigest()


class Journal:
    def __init__(self, out: Path, is_folder: bool, resume: bool) -> None:
        """Without `resume`, only an unfinished run's records are used."""
        self.folder = out / ".crnn-unfinished" if is_folder else out.with_name(f".{out.name[-100:]}.crnn-unfinished")
        self._made = [folder for folder in absolute(self.folder).parents if not folder.exists()]
        self._kept, self._resume = cache_folder("readings"), resume
        self._places = [self.folder, self._kept] if resume else [self.folder]

    def recalled(self, key: str) -> Any:
        for folder in self._places:
            with suppress(OSError, EOFError, ValueError):
                return json.loads(gzip.decompress((folder / f"{key}{_SUFFIX}").read_bytes()))
        return None

    def has(self, key: str) -> bool:
        return any((folder / f"{key}{_SUFFIX}").is_file() for folder in self._places)

    def record(self, key: str, values: Any) -> None:
        write_atomically(self.folder / f"{key}{_SUFFIX}", gzip.compress(json.dumps(values).encode()))

    def has_written(self, path: Path) -> bool:
        return self.has(self._key(path))

    def standing(self, path: Path, made_from: str) -> Standing:
        if not path.exists() and not path.is_symlink():
            return "missing"
        if not (versions := self.recalled(self._key(path))) or not path.is_file():
            return "foreign"
        if (origin := versions.get(digest_of_file(path))) is None:
            return "edited"
        return "current" if origin == made_from else "stale"

    def write(self, path: Path, made_from: Callable[[], str], make: Callable[[Path], object]) -> None:
        """`make` may write the file that it is given. Its record comes first, so that no kill leaves a file unknown."""
        draft = self.folder / f"{self._key(path)}{path.suffix}"
        if self.standing(path, "") in ("edited", "foreign"):
            refuse_unusable(path)
        draft.unlink(missing_ok=True)
        make(draft)
        if draft.exists():
            self.record(self._key(path), (self.recalled(self._key(path)) or {}) | {digest_of_file(draft): made_from()})
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(path)

    def close(self) -> None:
        """Once the whole job is done."""
        tidy(self._kept, _SUFFIX)
        for path in self.folder.glob(f"*{_SUFFIX}"):
            with suppress(OSError):  # it only saves work
                shutil.move(path, self._kept / path.name)
        if self._resume:  # a kill may have left drafts; otherwise they are those of another run
            shutil.rmtree(self.folder, ignore_errors=True)
        for folder in (self.folder, *self._made):
            with suppress(OSError):
                folder.rmdir()

    def _key(self, path: Path) -> str:
        return key_of(str(absolute(path)))
