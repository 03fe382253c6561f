"""A page with its XML file, open for one change."""

from dataclasses import replace

import numpy as np

from crnn.collection.marked_pages import complete
from crnn.corpora.files import place_of
from crnn.corpora.pages.page_fitting import Placement, fit_to_image
from crnn.corpora.splits.provenance import geometry_digest
from crnn.errors import InputError
from crnn.formats.pages.editing import EditedFile
from crnn.formats.pages.page import Standing, TextLine
from crnn.formats.pages.page_files import page_file
from crnn.imaging.lines import Region
from crnn.recognition.placing import with_given_text
from crnn.recognition.transcription import Transcription
from crnn.recognition.xml_output import with_text
from crnn.text.direction import is_right_to_left
from crnn.workbench import outlines
from crnn.workbench.changes import Change, State, as_seen, is_a_persons, state_of
from crnn.workbench.model import Model
from crnn.workbench.pictures import grey_of
from crnn.workbench.saving import Contents
from crnn.workbench.sheets import Sheet

_STANDINGS: dict[State, Standing] = {"open": "guess", "confirmed": "confirmed", "illegible": "illegible"}
_KEPT_FITS = 8
_fits: dict[tuple[object, int], tuple[Placement, list[Region]]] = {}


def first_reading(sheet: Sheet, model: Model) -> bytes:
    """The XML of a scan that has none."""
    assert sheet.image
    page = model.page(grey_of(sheet.image)[0], sheet.name)
    if page.error:
        raise InputError(page.error)
    path, number = place_of(sheet.image)
    page = page.with_lines([replace(line, standing="guess") for line in page.lines])
    return page_file(replace(page, image_name=path.name, number=number, read_by=model.name), "alto")


class OpenPage:
    """Its `lines` are in the pixels of its image."""

    def __init__(self, sheet: Sheet) -> None:
        assert sheet.xml and sheet.image
        self._path, self._file = sheet.xml, EditedFile(sheet.xml, sheet.page_index)
        self.pixels, frame = grey_of(sheet.image)
        if (fit := _fits.pop(key := (sheet.image.state(), geometry_digest(self._file.page)), None)) is None:
            fit = fit_to_image(self._file.page, self.pixels, frame)
        _fits[key] = placement, self.regions = fit
        for old in list(_fits)[:-_KEPT_FITS]:
            _fits.pop(old, None)
        self.size, self._to_file = placement.image_size, np.linalg.inv(placement.to_image)
        self.lines = [complete(*pair) for pair in zip(self._file.page.lines, self.regions, strict=True)]

    def contents(self) -> Contents:
        return {self._path: self._file.to_bytes()}

    def take(self, readings: dict[str, Transcription]) -> None:
        """For the lines that are still no person's."""
        for line in self._file.page.lines:
            if line.id in readings and not is_a_persons(line):
                self._file.set_text(replace(with_text(line, readings[line.id], self._to_file), standing="guess"))

    def apply(self, change: Change, model: Model) -> str | None:
        """Gives the id of the line to go on with."""
        points = np.array(change.points, float).reshape(-1, 2).clip(0, self.size)
        if len(points) != {"draw": 2, "split": 1, "start": 1, "end": 1}.get(change.action, 0):
            raise InputError(f"The change {change.action} has the wrong number of points.")
        if change.action == "draw":
            return self._draw(points, model)
        line = as_seen(self.lines, change.line)
        assert line.baseline is not None
        reach = outlines.reach_of([line], self.size[0])
        if change.action == "text":
            self._set_text(line.id, *change.wording)
        elif change.action == "delete":
            self._file.remove(line.id)
        elif change.action == "move":
            other = as_seen(self.lines, change.other)
            self._file.move(line.id, other.id, self.lines.index(other) > self.lines.index(line))
        elif change.action == "split":
            self._split(line, points[0], reach, model)
        elif change.action == "join":
            self._join(line, as_seen(self.lines, change.other), model)
        else:
            baseline = outlines.with_end(line.baseline, points[0], change.action == "end")
            self._place(outlines.on_baseline(line, baseline, reach), model)
        return line.id

    def _set_text(self, name: str, text: str, state: State) -> None:
        """Words keep their places if there are as many as before."""
        self._file.reread()
        line = next(each for each in self._file.page.lines if each.id == name)
        if (line.text or "", state_of(line)) != (text, state):
            new = with_given_text(line, text)
            if len(new.words) == len(line.words):
                new = replace(
                    new,
                    words=tuple(replace(word, box=old.box) for word, old in zip(new.words, line.words, strict=True)),
                )
            self._file.set_text(replace(new, standing=_STANDINGS[state]))

    def _place(self, line: TextLine, model: Model) -> None:
        """It is read again, unless its text is a person's."""
        self._file.set_place(line.moved(self._to_file))
        self._file.reread()
        if not is_a_persons(line):
            self.take({line.id: model.regions(self.pixels, [Region(line.box, line.polygon, line.baseline)])[0]})

    def _add(self, line: TextLine, beside: str | None, is_after: bool, model: Model) -> str:
        line = replace(line, text=None, words=(), confidence=None, standing="given")
        name = self._file.add(line.moved(self._to_file), beside, is_after)
        self._place(replace(line, id=name), model)
        return name

    def _draw(self, baseline: np.ndarray, model: Model) -> str:
        """It is read the way that its nearest line is, and comes next to that."""
        others = [(each, each.baseline) for each in self.lines if each.baseline is not None]
        nearest, own = min(
            others,
            key=lambda pair: _distance(pair[1], baseline.mean(axis=0)),
            default=(None, np.array([[0, 0], [1, 0]])),
        )
        baseline = baseline[np.argsort(outlines.along(own, baseline)[:, 0])]
        reach = outlines.reach_of(self.lines, self.size[0])
        ahead, below = outlines.along(own, baseline.mean(axis=0)[None])[0]
        line = outlines.on_baseline(TextLine("", 0, None, None, None, None), baseline, reach)
        return self._add(
            line, nearest.id if nearest else None, bool(below > 0 if abs(below) > reach[0] / 2 else ahead > 0), model
        )

    def _split(self, line: TextLine, point: np.ndarray, reach: outlines.Reach, model: Model) -> None:
        """A person's text is cut at the nearest space, and is then to be confirmed again."""
        assert line.baseline is not None
        *baselines, share = outlines.halves(line.baseline, point)
        first, second = (outlines.on_baseline(line, each, reach) for each in baselines)
        if is_right_to_left(text := line.text or ""):
            first, second, share = second, first, 1 - share
        self._place(first, model)
        name = self._add(second, line.id, True, model)
        if is_a_persons(line):
            cut = min(
                [0, len(text), *(at for at, each in enumerate(text) if each == " ")],
                key=lambda at: abs(at - share * len(text)),
            )
            self._set_text(line.id, text[:cut].strip(), "open")
            self._set_text(name, text[cut:].strip(), "open")

    def _join(self, line: TextLine, other: TextLine, model: Model) -> None:
        assert line.baseline is not None and other.baseline is not None
        reach = outlines.reach_of([line, other], self.size[0])
        whole = outlines.on_baseline(line, outlines.joined(line.baseline, other.baseline), reach)
        self._file.remove(other.id)
        self._place(whole, model)
        if is_a_persons(line) or is_a_persons(other):
            state: State = "confirmed" if state_of(line) == state_of(other) == "confirmed" else "open"
            self._set_text(line.id, " ".join(filter(None, (line.text, other.text))), state)


def _distance(baseline: np.ndarray, point: np.ndarray) -> float:
    (ahead, below), (length, _) = outlines.along(baseline, np.array([point, baseline[-1]]))
    return float(np.hypot(below, max(-ahead, ahead - length, 0) / 4))  # a line in the same row is near
