"""A page of an ALTO or PAGE file, with its image."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import numpy as np

from crnn.corpora.files import folded, without_image_suffix
from crnn.formats.pages.coordinates import box_around
from crnn.formats.pages.page import Page
from crnn.imaging.sources import ImageFile

logger = logging.getLogger(__name__)


@dataclass(eq=False)
class Document:
    path: Path  # absolute
    format: str
    page: Page
    name: str = ""  # its path below DATA
    reported_findings: set[str] = field(
        default_factory=set
    )  # the findings that the user has been told; an export shares it
    image: ImageFile | None = None
    why_no_image: str | None = None  # where there is more to say than that it is missing
    copies: Sequence["Document"] = ()  # the other files of the same page

    @cached_property
    def image_name(self) -> str:
        """The file's name without the folders, which are those of the machine that exported it."""
        return PurePosixPath((self.page.image_name or "").replace("\\", "/")).name

    @cached_property
    def stems(self) -> list[str]:
        """What its image may be called, the likeliest first."""
        own = self.path.stem
        variant_of, _, mark = own.rpartition(".")  # as in 12.alto.xml
        names = (self.image_name, unquote(self.image_name), own, variant_of if mark.isalpha() else "")
        return list(dict.fromkeys(folded(without_image_suffix(name)) for name in names if name))

    def twins_in(self, other: "Document") -> dict[int, int]:
        """For each line that `other` has in about the same place, its index there."""
        ours, theirs = self._boxes(), other._boxes()  # [N, 4], [M, 4]
        if not (len(ours) and len(theirs)):
            return {}
        if self.page.size and other.page.size:
            theirs = theirs * np.tile(np.divide(self.page.size, other.page.size), 2)
        twins = {}
        areas = np.prod(theirs[:, 2:] - theirs[:, :2], axis=1)
        for at, box in enumerate(ours):
            sides = np.minimum(box[2:], theirs[:, 2:]) - np.maximum(box[:2], theirs[:, :2])
            common = np.prod(np.maximum(sides, 0), axis=1)
            shares = common / np.maximum(np.prod(box[2:] - box[:2]) + areas - common, 1e-9)
            if shares.max() > 0.5:
                twins[at] = int(shares.argmax())
        return twins

    def has_the_lines_of(self, other: "Document") -> bool:
        return 2 * len(self.twins_in(other)) > min(len(self.page.lines), len(other.page.lines))

    def report_once(self, findings: Iterable[str]) -> None:
        for finding in findings:
            if finding not in self.reported_findings:
                self.reported_findings.add(finding)
                logger.info("In %s, %s. `crnn inspect` counts such pages.", self.name, finding)

    def _boxes(self) -> np.ndarray:
        return np.array([line.box or box_around([line.baseline]) or (0, 0, 0, 0) for line in self.page.lines], float)
