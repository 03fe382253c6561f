"""A page that has been read as JSON values, and back without loss."""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from crnn.formats.pages.page import Page, TextLine, TextRegion, Word


def page_values(page: Page) -> dict[str, Any]:
    regions = [
        {"id": region.id, "polygon": _listed(region.polygon), "lines": list(map(_line_values, region.lines))}
        for region in page.regions
    ]
    return {field.name: getattr(page, field.name) for field in fields(page)} | {"regions": regions}


def page_from_values(values: dict[str, Any]) -> Page:
    regions = [
        TextRegion(each["id"], _points(each["polygon"]), list(map(_line, each["lines"]))) for each in values["regions"]
    ]
    size = values["size"] and tuple(values["size"])
    return replace(Page(**values), regions=regions, size=size, faults=tuple(values["faults"]))


def _line_values(line: TextLine) -> dict[str, Any]:
    words = [[word.text, word.confidence, _listed(word.box)] for word in line.words]
    return (
        asdict(line)
        | {name: _listed(getattr(line, name)) for name in ("box", "polygon", "baseline")}
        | {"words": words}
    )


def _line(values: dict[str, Any]) -> TextLine:
    words = tuple(Word(text, confidence, tuple(box)) for text, confidence, box in values["words"])
    box, polygon, baseline = (
        values["box"] and tuple(values["box"]),
        _points(values["polygon"]),
        _points(values["baseline"]),
    )
    return replace(TextLine(**values), box=box, polygon=polygon, baseline=baseline, words=words)


def _listed(points: Any) -> list | None:
    return None if points is None else np.asarray(points, float).tolist()


def _points(values: list | None) -> np.ndarray | None:
    return None if values is None else np.array(values)
