"""What is said at the end of a long reading."""

import logging
from dataclasses import dataclass, field

from crnn.collection.turning import confidence_of
from crnn.errors import some_of
from crnn.formats.pages.page import Page

logger = logging.getLogger(__name__)

_NAMED_PAGES, _NAMED_FAILURES = 5, 50


@dataclass
class Tally:
    pages: int = 0
    lines: int = 0
    recalled: int = 0  # of those pages, the ones that an earlier run had read
    kept: int = 0  # further pages, whose outputs were finished
    failed: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    set_aside: dict[str, int] = field(default_factory=dict)
    confidences: dict[str, float] = field(default_factory=dict)

    def add(self, name: str, page: Page, is_new: bool) -> None:
        if page.error:
            self.failed.append(name)
            return
        self.pages, self.lines, self.recalled = (
            self.pages + 1,
            self.lines + len(page.lines),
            self.recalled + (not is_new),
        )
        self.damaged += [name] * bool(page.faults)
        if page.set_aside:
            self.set_aside[name] = page.set_aside
        if read := [line for line in page.lines if line.is_unchecked and line.text]:
            self.confidences[name] = confidence_of(read)
        elif not page.lines:
            logger.info("%s has no lines.", name)

    def report(self) -> None:
        if self.set_aside:
            most = sorted(self.set_aside, key=lambda name: -self.set_aside[name])
            named = some_of([f"{self.set_aside[name]:,} in {name}" for name in most], _NAMED_PAGES)
            logger.info(
                f"Lines set aside as show-through or as scraps of the facing page: {sum(self.set_aside.values()):,} "
                f"({named}). --all_lines keeps them."
            )
        if len(self.confidences) > 1:
            worst = sorted(self.confidences, key=self.confidences.__getitem__)[
                : min(_NAMED_PAGES, len(self.confidences) // 2)
            ]
            logger.info(
                "Read with the least confidence: %s.",
                ", ".join(f"{name} ({self.confidences[name]:.2f})" for name in worst),
            )
        for fate, names in (("could not be read", self.failed), ("were read only in part", self.damaged)):
            if names and self.pages + len(self.failed) > 1:
                logger.info(f"Pages that {fate}: {len(names):,} ({some_of(names, _NAMED_FAILURES)}).")
