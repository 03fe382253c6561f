"""UNIPEN 1.0, the text format of pen recordings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from crnn.errors import InputError
from crnn.formats.text_files import decode_text, read_bytes
from crnn.imaging.lines import PenTrace

_KEYWORD = re.compile(r"^\.([A-Z][A-Z_]+)\b", re.MULTILINE)  # an indented one is prose
_SEGMENT = re.compile(r'\s*(\S+)\s+([^\s"]+)(?:\s+[^\s"]+)?(?:\s+"(.*)")?\s*', re.DOTALL)
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")
_WITHOUT_STROKES = (".doc", ".lex")
_PER_INCH = {"INCH": 1.0, "MM": 25.4}
_HEAD_BYTES = 1024


@dataclass(frozen=True, slots=True)
class _Component:
    """The points after one .PEN_DOWN or .PEN_UP. Most belong to no wanted segment, so they stay text."""

    rows: str
    is_down: bool
    columns: tuple[str, ...]
    y_stretch: float
    path: Path
    line: int

    def points(self) -> np.ndarray:
        """[N, (x, y)]"""
        rows = [row.split() for row in self.rows.split("\n") if row.strip()]
        try:
            values = np.array(rows, dtype=np.float64)
            # Without .COORD, x and y come first. With it, a row may hold several points.
            columns = self.columns or ("X", "Y", *[""] * (values.shape[1] - 2))
            points = values.reshape(len(rows), -1, len(columns))[..., [columns.index("X"), columns.index("Y")]]
            if np.isfinite(points).all():
                return points.reshape(-1, 2) * (1, self.y_stretch)
        except ValueError:
            pass
        expected = " ".join(self.columns) or "X Y"
        raise InputError(f"{self.path}, line {self.line}: the stroke is not rows of numbers `{expected}` with X and Y")


@dataclass
class Segment:
    """One .SEGMENT: a character, word or text."""

    level: str
    delineation: str  # such as 3, 3-5 or 296,297:2-297:71
    label: str | None
    writer: str | None
    place: str  # file and line
    components: list[_Component]  # those of its set, also the ones that follow it in the file
    comment: str = ""  # the .COMMENT right after it

    def trace(self) -> PenTrace:
        """The pen-down strokes. Raises InputError if the file does not hold them."""
        strokes = []
        for part in self.delineation.split(","):
            match = _RANGE.fullmatch(part)
            if match is None:
                raise InputError(f'{self.place}: expected a segment like `.SEGMENT CHARACTER 3-5 OK "a"`')
            first, start, last, end = (None if number is None else int(number) for number in match.groups())
            if last is None:
                last, end = first, start
            assert first is not None and last is not None
            if not first <= last < len(self.components):
                raise InputError(f"{self.place}: {part} is not among the {len(self.components)} components")
            for index in range(first, last + 1):
                if self.components[index].is_down:
                    points = self.components[index].points()
                    stop = end + 1 if index == last and end is not None else len(points)
                    begin = start if index == first and start is not None else 0
                    if not begin < stop <= len(points):
                        raise InputError(f"{self.place}: {part} is not among the {len(points)} points of {index}")
                    strokes.append(points[begin:stop])
        if not strokes:
            raise InputError(f"{self.place}: the pen is never down in {self.delineation}")
        return PenTrace(tuple(strokes))


@dataclass
class Recording:
    segments: list[Segment] = field(default_factory=list)
    hierarchy: list[str] = field(default_factory=list)  # the segments' levels, coarsest first
    missing_includes: list[str] = field(default_factory=list)  # documentation only


def is_unipen(path: Path) -> bool:
    """Whether a keyword starts the file, in any encoding that `decode_text` takes."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return False
    return re.match(rb"\s*\.[A-Z][A-Z_]+\s", head) is not None


def read_unipen(path: Path) -> Recording:
    """A file with all that it includes. Strokes without any segment make one segment without a label."""
    recording = Recording()
    sets: list[list[_Component]] = [[]]
    columns: tuple[str, ...] = ()
    per_inch: dict[str, float] = {}
    writer, previous = None, ""
    for keyword, text, source, line in _entries(path, (), recording.missing_includes):
        if keyword in ("PEN_DOWN", "PEN_UP"):
            if text.strip():  # empty blocks are not counted
                stretch = per_inch["X"] / per_inch["Y"] if len(per_inch) == 2 else 1.0
                sets[-1].append(_Component(text, keyword == "PEN_DOWN", columns, stretch, source, line))
        elif keyword == "SEGMENT":
            recording.segments.append(_segment(text, writer, f"{source}, line {line}", sets[-1]))
        elif keyword == "COMMENT" and previous == "SEGMENT":
            recording.segments[-1].comment = text.strip()
        elif keyword == "START_SET" and sets[-1]:
            sets.append([])
        elif keyword == "COORD":
            columns = tuple(text.split())
        elif keyword == "HIERARCHY":
            recording.hierarchy = text.split()
        elif keyword == "WRITER_ID":
            writer = " ".join(text.split()) or None
        elif keyword[1:].startswith("_POINTS_PER_") and keyword[0] in "XY":
            number = re.fullmatch(r"\s*(\d+\.?\d*)\s*", text)  # it may be ? for unknown
            unit = _PER_INCH.get(keyword.rpartition("_")[2])
            if number and unit and float(number[1]):
                per_inch[keyword[0]] = float(number[1]) * unit
        previous = keyword
    if not recording.segments:
        recording.segments = [Segment("", f"0-{len(each) - 1}", None, writer, str(path), each) for each in sets if each]
    return recording


def _segment(text: str, writer: str | None, place: str, components: list[_Component]) -> Segment:
    match = _SEGMENT.fullmatch(text)
    if match is None:
        return Segment("", "", None, writer, place, components)  # its trace says what is wrong
    level, delineation, label = match.groups()
    if label is not None:
        label = re.sub(r'\\(["\\tn])', lambda escape: " " if escape[1] in "tn" else escape[1], label)
        label = re.sub(r"[\t\n]", " ", label)
    return Segment(level, delineation, label, writer, place, components)


def _entries(path: Path, including: tuple[Path, ...], missing: list[str]) -> Iterator[tuple[str, str, Path, int]]:
    """Each keyword with the text up to the next one, its file and its line."""
    # Documentation holds no labels, so the code page of its prose does not matter.
    code_page = "iso8859-1" if path.suffix.lower() in _WITHOUT_STROKES else None
    before, *pieces = _KEYWORD.split(decode_text(read_bytes(path), path, code_page))
    line = 1 + before.count("\n")
    for keyword, text in zip(pieces[::2], pieces[1::2], strict=True):
        if keyword != "INCLUDE":
            yield keyword, text, path, line
        elif included := _find_include(name := text.strip().strip('"'), path):
            if included in including:
                raise InputError(f"{path}, line {line}: {name} includes itself. Remove that .INCLUDE")
            yield from _entries(included, (*including, included), missing)
        elif name.lower().endswith(_WITHOUT_STROKES):
            missing.append(name)
        else:
            # Going on would number the later strokes wrongly, and give them the wrong labels.
            raise InputError(
                f"{path}, line {line}: the included {name} is neither beside it nor in a folder include/ above it. "
                "Unpack the whole distribution"
            )
        line += text.count("\n")


def _find_include(name: str, including: Path) -> Path | None:
    here = including.resolve()
    for folder in (here.parent, *(parent / "include" for parent in here.parents)):
        try:
            if (folder / name).is_file():
                return (folder / name).resolve()
        except (OSError, ValueError):  # not a possible file name
            continue
    return None
