"""Prepared lines on disk, so that training decodes each once and holds none in memory.

A cache file is the lines' pixels one after the other, then a JSON index, then the index's length. Its name is
a digest of all that the pixels depend on, so changed sources give another file, never stale lines.

Nodes that share the folder may not share locks. So several may build a file at once: the first to finish is kept,
and a whole file is never replaced under its readers.
"""

import hashlib
import json
import os
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from functools import lru_cache, partial
from itertools import accumulate
from operator import methodcaller
from typing import BinaryIO

import numpy as np

import crnn
from crnn.batching.loading import LineReader
from crnn.cores import preparing_threads, usable_cores
from crnn.corpora.checking import room_in
from crnn.corpora.sample import Problem, Sample
from crnn.corpora.splits.provenance import content_digest, digest_of, geometry_digest
from crnn.errors import InputError
from crnn.formats.atomic import replacing
from crnn.formats.cache_folders import cache_folder, one_builder_if_possible, tidy
from crnn.imaging.lines import LineImage, PenTrace, PreparedLine
from crnn.imaging.preprocessing import Preprocessing
from crnn.imaging.sources import ImageSource
from crnn.progress import track

_SUFFIX = ".lines"
_REVISION = 3  # raise it with any change to the index, or to the pixels that the same sources give
_LENGTH_BYTES = 8


class LineCache:
    """The prepared lines of `samples`, by position."""

    def __init__(self, samples: Sequence[Sample], preprocessing: Preprocessing) -> None:
        self.path = cache_folder("lines") / (_key(samples, preprocessing) + _SUFFIX)
        self._height_px = preprocessing.height_px
        with one_builder_if_possible(self.path.with_suffix(".lock")):
            index = self._read_index() or self._build(samples, preprocessing)
        with suppress(OSError):  # another user's file
            self.path.touch()
        self.widths = np.array(index["widths"], dtype=np.int64)  # [N]; 0 for a line that failed
        self.digests = np.array(index["digests"], dtype=np.int64)  # [N]
        self.source_digests: list[int] = index["sources"]  # unlike the pixels', the same on every processor
        self.rooms: list[int] = index["rooms"]  # for the rule of usable lines
        self.failures: dict[int, str] = dict(index["failures"])
        for finding, position in index["findings"]:
            if on_page := samples[position].on_page:
                on_page[0].report_once([finding])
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

    def _build(self, samples: Sequence[Sample], preprocessing: Preprocessing) -> dict[str, list]:
        tidy(self.path.parent, _SUFFIX)
        with replacing(self.path, unless=lambda: self._read_index() is not None) as stream:
            _write(stream, samples, preprocessing)
        if (index := self._read_index()) is None:
            raise InputError(f"{self.path} was removed or damaged as soon as it was written. Set CRNN_CACHE_DIR.")
        return index


class JoinedCache:
    """A `LineCache` for each run of samples, so that a change to one source leaves the others' files valid."""

    def __init__(self, runs: Iterable[Sequence[Sample]], preprocessing: Preprocessing) -> None:
        self._caches = [LineCache(samples, preprocessing) for samples in runs]
        self._starts = [0, *accumulate(len(cache.widths) for cache in self._caches)]
        self.widths = np.concatenate([cache.widths for cache in self._caches])
        self.digests = np.concatenate([cache.digests for cache in self._caches])
        self.source_digests = [digest for cache in self._caches for digest in cache.source_digests]
        self.rooms = [room for cache in self._caches for room in cache.rooms]
        self.failures = {
            start + at: reason
            for start, cache in zip(self._starts, self._caches, strict=False)
            for at, reason in cache.failures.items()
        }

    def __getitem__(self, position: int) -> PreparedLine:
        index = bisect_right(self._starts, position) - 1
        return self._caches[index][position - self._starts[index]]


@dataclass(frozen=True)
class _Entry:
    pixels: bytes = b""
    width_px: int = 0
    digest: int = 0
    room: int = 0
    failure: str = ""


def _entry(image: LineImage | PenTrace | Problem, preprocessing: Preprocessing) -> _Entry:
    if not isinstance(image, LineImage):
        return _Entry(failure=image.reason if isinstance(image, Problem) else "a network cannot read pen traces")
    try:
        line, room = preprocessing.apply(image), room_in(Preprocessing().apply(image))
    except InputError as error:
        return _Entry(failure=str(error))
    return _Entry(line.pixels.tobytes(), line.width_px, content_digest(line), room)


def _write(stream: BinaryIO, samples: Sequence[Sample], preprocessing: Preprocessing) -> None:
    content, reader, threads = methodcaller("digest"), LineReader(), preparing_threads()
    index: dict[str, list] = {"widths": [], "digests": [], "rooms": [], "failures": [], "sources": []}
    findings: dict[str, int] = {}  # each with the first line that it applies to
    waiting: deque[Callable[[], _Entry]] = deque()
    most_waiting = 2 * usable_cores() if threads else 0

    def write_next() -> None:
        entry = waiting.popleft()()
        if entry.failure:
            index["failures"].append((len(index["widths"]), entry.failure))
        stream.write(entry.pixels)
        for key, value in (("widths", entry.width_px), ("digests", entry.digest), ("rooms", entry.room)):
            index[key].append(value)

    for position, sample in enumerate(track(samples, "Preparing lines")):
        # This thread decodes, since pdfium bears only one and a page is fitted once.
        line = reader.attempt(sample)
        job = partial(_entry, line, preprocessing)
        with suppress(RuntimeError):  # pools close when the main thread ends, and another may still be training
            job = partial(threads.submit(job).result) if threads else job
        waiting.append(job)
        index["sources"].append(source_digest(sample, content))
        if placement := reader.placement_of(sample):
            findings = dict.fromkeys(placement.findings, position) | findings
        if len(waiting) > most_waiting:
            write_next()
    while waiting:
        write_next()
    index["findings"] = list(findings.items())
    encoded = json.dumps(index).encode()
    stream.write(encoded + len(encoded).to_bytes(_LENGTH_BYTES, "little"))


def _key(samples: Sequence[Sample], preprocessing: Preprocessing) -> str:
    digest = hashlib.blake2b(repr((crnn.__version__, _REVISION, preprocessing)).encode(), digest_size=16)
    state = lru_cache(maxsize=1)(methodcaller("state"))  # a page's lines come in a row
    for sample in samples:
        digest.update(str(source_digest(sample, state)).encode())
    return digest.hexdigest()


def source_digest(sample: Sample, describe: Callable[[ImageSource], object]) -> int:
    """Checkpoints store it, so the same source must give the same one in every release."""
    source, region = sample.source, sample.region
    parts: list[object] = []
    if isinstance(source, ImageSource):
        parts.append(describe(source))
    elif isinstance(source, np.ndarray):
        parts += [source.shape, digest_of(source.tobytes())]
    if region is not None:
        parts += [None if part is None else np.asarray(part, float).tolist() for part in astuple(region)]
    if sample.on_page is not None:
        parts += [geometry_digest(sample.on_page[0].page), sample.on_page[1]]
    return digest_of(repr(parts))
