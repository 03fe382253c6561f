"""Filling in the page's templates."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from crnn.evaluation.baseline_matching import LineCounts
from crnn.evaluation.report.content import ScoredLines, ScoredSystem, ShownLine
from crnn.evaluation.report.differences import difference, glyph
from crnn.evaluation.report.pictures import Picture, page_uri, picture_of
from crnn.evaluation.report.sections import Findings, changed_confusions, wins
from crnn.evaluation.scores import Comparison
from crnn.evaluation.summary import decoder_phrase, p_phrase, scoring_phrase
from crnn.formats.atomic import write_atomically
from crnn.formats.new_files import write_new


def write_report(
    path: Path,
    data_name: str,
    lines: ScoredLines,
    systems: Sequence[ScoredSystem],
    comparison: Comparison | None = None,
    suspects: Sequence[ShownLine] = (),
) -> None:
    """A page on one system, or on two with their `comparison`."""

    @cache
    def picture(line: int) -> Picture | None:
        source = lines.picture(line) if lines.picture else None
        return None if source is None else picture_of(source)

    findings = [Findings(system, lines) for system in systems]
    values = {"data_name": data_name, "findings": findings, "comparison": comparison, "suspects": suspects}
    _write(path, "page.html", lines=lines, picture=picture, wins=wins, changed_confusions=changed_confusions, **values)


def write_suspects_page(path: Path, run_name: str, suspects: Sequence[ShownLine]) -> None:
    _write(path, "suspects.html", name=run_name, suspects=suspects)


def write_search_page(
    path: Path, data_name: str, found: Mapping[str, Sequence[tuple[Any, str, Picture | None]]]
) -> None:
    """`found` has each query's hits, with their places and their pictures."""
    _write(path, "search.html", name=data_name, found=found)


def write_data_page(
    path: Path,
    data_name: str,
    rows: Sequence[tuple[str, str]],
    findings: Mapping[str, Mapping[str, Sequence[str]]],
    remarked: Sequence[ShownLine],
    sample: Sequence[ShownLine],
) -> None:
    """`findings` has, under each heading, the names that each reason applies to."""
    _write(path, "data.html", name=data_name, rows=rows, findings=findings, remarked=remarked, sample=sample)


def write_finder_page(
    path: Path,
    name: str,
    data_name: str,
    summary: Mapping[str, Any],
    pages: Iterable[tuple[str, LineCounts, np.ndarray]],
) -> None:
    """`pages` have their id, their counts and their drawing."""
    shown = [(page_id, counts, page_uri(drawing)) for page_id, counts, drawing in pages]
    _write(path, "finder.html", name=name, data_name=data_name, summary=summary, pages=shown)


def _write(path: Path, template: str, **values: object) -> None:
    templates = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        percent=lambda rate, digits=2: f"{100 * rate:.{digits}f}\u202f%",
        points=lambda rate: f"{100 * rate:+.2f}".replace("-", "−"),
        number="{:,}".format,
        counted=lambda count, noun: f"{count:,} {noun}{'' if count == 1 else 's'}",
        glyph=glyph,
        p_phrase=p_phrase,
        decoder_phrase=decoder_phrase,
        scoring_phrase=scoring_phrase,
    )
    templates.globals.update(values, difference=difference, picture_of=picture_of)
    page = templates.get_template(template).render()
    write = write_atomically if template == "suspects.html" else write_new  # a run's own page is written again
    write(path, page.encode(errors="backslashreplace"))  # a file name need not be valid Unicode
