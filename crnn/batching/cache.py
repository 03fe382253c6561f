"""Prepared lines on disk, so that training decodes each once and holds none in memory.

A cache file is the lines' pixels one after the other, then a JSON index, then the index's length. Its name is
a digest of all that the pixels depend on, so changed sources give another file, never stale lines.
"""

import hashlib
import json
import logging
import os
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from functools import lru_cache
from pathlib import Path

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

import crnn
from crnn.batching.loading import load_lines
from crnn.corpora.provenance import content_digest, digest_of
from crnn.corpora.sample import Problem, Sample
from crnn.formats.atomic import PARTIAL_SUFFIX, replacing
from crnn.imaging.lines import PreparedLine
from crnn.imaging.preprocessing import Preprocessing
from crnn.progress import track

logger = logging.getLogger(__name__)

_SUFFIX = ".lines"
_LENGTH_BYTES = 8
_KEPT_UNUSED_S = 30 * 24 * 3600


class LineCache:
    """The prepared lines of `samples`, by position."""

    def __init__(self, samples: Sequence[Sample], preprocessing: Preprocessing) -> None:
        self.path = _cache_folder() / (_key(samples, preprocessing) + _SUFFIX)
        self._height_px = preprocessing.height_px
        with FileLock(self.path.with_suffix(".lock")):
            index = self._read_index()
            if index is None:
                self._tidy_folder()
                index = self._write(samples, preprocessing)
            self.path.touch()
        self.widths = np.array(index["widths"], dtype=np.int64)  # [N]; 0 for a line that failed
        self.digests = np.array(index["digests"], dtype=np.int64)  # [N]
        self.source_digests: list[int] = index["sources"]  # unlike the pixels', the same on every processor
        self.blank = set(index["blank"])
        self.failures: dict[int, str] = dict(index["failures"])
        self._offsets = (np.cumsum(self.widths) - self.widths) * self._height_px

    def __getitem__(self, position: int) -> PreparedLine:
        # Read, not mapped: mapped pages would count as the process's memory.
        count = int(self.widths[position]) * self._height_px
        pixels = np.fromfile(self.path, np.uint8, count, offset=int(self._offsets[position]))
        return PreparedLine(pixels.reshape(self._height_px, -1))

    def _read_index(self) -> dict[str, list] | None:
        try:
            with self.path.open("rb") as stream:
                end = stream.seek(-_LENGTH_BYTES, os.SEEK_END)
                length = int.from_bytes(stream.read(), "little")
                start = stream.seek(end - length)
                index = json.loads(stream.read(length))
            return index if sum(index["widths"]) * self._height_px == start else None
        except (OSError, ValueError, OverflowError, KeyError, TypeError):
            return None

    def _write(self, samples: Sequence[Sample], preprocessing: Preprocessing) -> dict[str, list]:
        index: dict[str, list] = {"widths": [], "digests": [], "blank": [], "failures": []}
        file_content = lru_cache(maxsize=1)(_file_content)  # a page's lines come in a row
        index["sources"] = [_source_digest(sample, file_content) for sample in samples]
        with replacing(self.path) as stream:
            lines = track(load_lines(samples, preprocessing), "Preparing lines", len(samples))
            for position, line in enumerate(lines):
                if isinstance(line, PreparedLine):
                    stream.write(line.pixels.tobytes())
                    index["widths"].append(line.width_px)
                    index["digests"].append(content_digest(line))
                    if preprocessing.is_blank(line):
                        index["blank"].append(position)
                else:
                    reason = line.reason if isinstance(line, Problem) else "a network cannot read pen traces"
                    index["widths"].append(0)
                    index["digests"].append(0)
                    index["failures"].append((position, reason))
            encoded = json.dumps(index).encode()
            stream.write(encoded + len(encoded).to_bytes(_LENGTH_BYTES, "little"))
        return index

    def _tidy_folder(self) -> None:
        """Remove what a killed process left of this file, and files that nobody has used for long."""
        folder = self.path.parent
        for path in folder.glob(f".{self.path.name}.*{PARTIAL_SUFFIX}"):
            path.unlink(missing_ok=True)
        for path in (*folder.glob(f"*{_SUFFIX}"), *folder.glob(f".*{_SUFFIX}.*{PARTIAL_SUFFIX}")):
            with suppress(OSError):
                if time.time() - max(path.stat().st_mtime, path.stat().st_atime) > _KEPT_UNUSED_S:
                    path.unlink()


def _cache_folder() -> Path:
    folder = Path(os.environ.get("CRNN_CACHE_DIR") or user_cache_path("crnn")) / "lines"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        return folder
    logger.warning("Cannot write to %s, so lines are cached for this run only. Set CRNN_CACHE_DIR.", folder)
    temporary = tempfile.TemporaryDirectory(prefix="crnn-")
    _temporary_folders.append(temporary)
    return Path(temporary.name)


_temporary_folders: list[tempfile.TemporaryDirectory[str]] = []  # kept until the process ends


def _key(samples: Sequence[Sample], preprocessing: Preprocessing) -> str:
    digest = hashlib.blake2b(repr((crnn.__version__, preprocessing)).encode(), digest_size=16)
    for sample in samples:
        digest.update(str(_source_digest(sample, lambda path: (str(path.absolute()), _file_state(path)))).encode())
    return digest.hexdigest()


def _source_digest(sample: Sample, describe_file: Callable[[Path], object]) -> int:
    source, region = sample.source, sample.region
    parts: list[object] = []
    if isinstance(source, Path):
        parts.append(describe_file(source))
    elif isinstance(source, np.ndarray):
        parts += [source.shape, digest_of(source.tobytes())]
    if region is not None:
        parts += [None if part is None else np.asarray(part, float).tolist() for part in astuple(region)]
    return digest_of(repr(parts))


def _file_content(path: Path) -> int | None:
    try:
        return digest_of(path.read_bytes())
    except (OSError, ValueError):
        return None


def _file_state(path: Path) -> tuple[int, ...] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # ctime also moves when a copy has kept the old size and modification time.
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
