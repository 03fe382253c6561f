"""From a query to the lines that show it."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from crnn.collection.searching.index import Index, index_of
from crnn.decoding.spotting import Frames, Spotter
from crnn.errors import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.text.direction import is_right_to_left, to_visual
from crnn.text.normalisation import TextNormalisation

if TYPE_CHECKING:
    from crnn.collection.reader import PageReader
    from crnn.models.own_networks import NetworkLike

_USUAL_LIMIT, _USUAL_LEAST_SCORE = 20, 0.1
_LONGEST_QUERY = 200
_OVERHANG = 0.25  # of a word beyond its first and last frames, in line heights


@dataclass(frozen=True)
class Hit:
    query: str
    id: str  # of the line on which it begins
    score: float  # 1 where it is the best reading; else its likelihood against that, for each character
    text: str  # of that line
    box: tuple[int, int, int, int] | None  # of the word on its image: left, top, right, bottom
    file: str | None  # the image
    page: int | None  # in a file of several
    line: int  # on its page, from 1


def search(
    data: str | os.PathLike[str],
    queries: Iterable[str],
    model: str | Path = LATIN_SCRIPT,
    *,
    limit: int | None = None,
    lines: bool = False,
    exact: bool = False,
    device: str = "auto",
    network: "NetworkLike | None" = None,
) -> list[Hit]:
    """What `crnn search` finds, best first within each query. The keywords are its options."""
    queries = checked_queries(queries, limit)
    searcher = Searcher(opened_index(data, model, lines, device, network), exact)
    return [hit for query in queries for hit in searcher.hits(query, limit)]


def checked_queries(queries: Iterable[str], limit: int | None) -> list[str]:
    if isinstance(queries, str):
        raise InputError("Give a list of words or phrases, also for a single one: search(data, [word]).")
    if limit is not None and limit < 1:
        raise InputError(f"The limit must be at least 1, not {limit}.")
    for query in (queries := list(dict.fromkeys(queries))):
        text = TextNormalisation().apply(query).removesuffix("*")
        if not any(map(str.isalnum, text)) or "*" in text or len(text) > _LONGEST_QUERY:
            raise InputError(
                f"{query!r} cannot be searched for. Give a word or a short phrase, with a * only at its end."
            )
    return queries


def opened_index(
    data: str | os.PathLike[str], model: str | Path, lines: bool, device: str, network: "NetworkLike | None"
) -> Index:
    def new_reader() -> "PageReader":
        from crnn.collection.reader import PageReader  # a search of an index needs neither it nor torch
        from crnn.recognition.recognizer import Recognizer

        recognizer = Recognizer.load(model, device, network)
        _ = recognizer.ctc  # refuses a baseline
        return PageReader(recognizer, device=device)

    return index_of(Path(data).expanduser(), model, lines, new_reader)


class Searcher:
    def __init__(self, index: Index, exact: bool = False) -> None:
        self.index = index
        self._spotter = Spotter(Frames.joined([entry.frames for entry in index.entries]), exact)
        self._line_starts = np.append(
            0, np.cumsum(np.concatenate([entry.lengths for entry in index.entries]))
        )  # in frames
        self._entry_starts = np.append(0, np.cumsum([len(entry.lengths) for entry in index.entries]))  # in lines

    def hits(self, query: str, limit: int | None) -> Iterator[Hit]:
        """One for each line. Without a `limit`, the best few, unless they are very unlikely."""
        text = TextNormalisation().apply(query)
        is_open, text = text.endswith("*"), text.removesuffix("*").strip()
        costs, starts = self._spotter.costs(
            to_visual(text), (is_open, False) if is_right_to_left(text) else (False, is_open)
        )
        if not len(costs):
            return
        least = np.minimum.reduceat(costs, self._line_starts[:-1])  # by the line on which a path ends
        seen: set[int] = set()
        for last in np.argsort(least, kind="stable").tolist():
            score = math.exp(-least[last] / len(text))
            if len(seen) == (limit or _USUAL_LIMIT) or (limit is None and score < _USUAL_LEAST_SCORE):
                return
            own = slice(*self._line_starts[last : last + 2])
            end = own.start + int(costs[own].argmin())
            start = min(int(starts[end]), end)
            start = own.start if start < self._line_starts[max(last - 2, 0)] else start
            if (line := int(np.searchsorted(self._line_starts, start, "right")) - 1) not in seen:
                seen.add(line)
                yield self._hit(query, score, line, start, min(end, self._line_starts[line + 1] - 1))

    def _hit(self, query: str, score: float, line: int, start: int, end: int) -> Hit:
        at = int(np.searchsorted(self._entry_starts, line, "right")) - 1
        entry, sheet, first = self.index.entries[at], self.index.sheets[at], int(self._entry_starts[at])
        own, box = entry.lines()[line - first], None
        if own["to_image"]:
            to_image = np.array(own["to_image"])  # [2, 3]
            length, height = np.hypot(*to_image[:, :2])
            left, right = (entry.share_of(frame - self._line_starts[first]) for frame in (start, end))
            left, right = max(left - _OVERHANG * height / length, 0), min(right + _OVERHANG * height / length, 1)
            points = (
                np.maximum([[left, 0, 1], [left, 1, 1], [right, 0, 1], [right, 1, 1]] @ to_image.T, 0)
                .round()
                .astype(int)
            )
            box = (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())
        is_page = bool(sheet["name"])
        file, page = sheet["images"][0 if is_page else line - first]
        return Hit(
            query,
            sheet["name"] + own["id"],
            round(score, 4),
            own["text"],
            box,
            file,
            page,
            line - first + 1 if is_page else 1,
        )
