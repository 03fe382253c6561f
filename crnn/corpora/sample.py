"""The records that every corpus reader yields."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from crnn.corpora.files import absolute
from crnn.corpora.pages.documents import Document
from crnn.corpora.source_settings import Source
from crnn.errors import InputError
from crnn.imaging.lines import PenTrace, Region
from crnn.imaging.sources import ImageSource
from crnn.setting_checks import check_settings, one_of
from crnn.text.languages import AUTO, LANGUAGE_CHOICES

SPLITS = ("train", "valid", "test")


@dataclass(frozen=True, slots=True, eq=False)
class Sample:
    """One line, word or character."""

    id: str
    source: ImageSource | np.ndarray | PenTrace  # an encoded image, grey [H, W] uint8 pixels or pen strokes
    text: str | None  # in logical order; None where nobody transcribed it
    group: str  # the writer or page; seeded splits keep a group together
    region: Region | None = None  # the part of the image, if not all of it
    split: str | None = None  # one of SPLITS, where the corpus says so
    on_page: tuple[Document, int] | None = None  # with its index in the page's lines; the ink settles its region

    @property
    def file(self) -> Path | None:
        """The one that holds its image."""
        return self.source.path if isinstance(self.source, ImageSource) else None

    @property
    def page(self) -> Hashable | None:
        """What the lines that are cut from one page have in common."""
        if self.on_page:
            return self.on_page[0]
        return self.source if self.region and isinstance(self.source, ImageSource) else None

    def untranscribed(self) -> "Sample":
        return replace(self, text=None)


@dataclass(frozen=True, slots=True)
class Problem:
    """Something wrong with one line or file."""

    id: str
    reason: str
    failed: bool = True  # False for remarks, such as a row left out by a setting: the exit code stays 0


@dataclass
class Corpus:
    """What a reader found. A transcribed line whose image is missing stays a sample, so that it is scored."""

    layout: str
    samples: list[Sample]
    problems: list[Problem] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    split_origin: str = "the data's own"  # as in "Split: ..."
    documents: list[Document] = field(default_factory=list)  # one for each page, also for those without lines
    files: set[Path] = field(default_factory=set)  # absolute; those accounted for, beside the samples' images
    unused: dict[Path, str] = field(default_factory=dict)  # the other files that look like data, and why
    folder: Path = Path()  # absolute; the one that the files were looked for in
    is_published: bool = False  # such a corpus brings files for other levels and folds
    parts: dict[str, "Part"] = field(default_factory=dict)  # by name, where it joins several sources
    unit: str = "lines"  # or pages
    unlabelled: Sequence[Sample] = ()  # further lines to train on, without text or split

    def used_files(self) -> set[Path]:
        return self.files | {absolute(file) for file in {sample.file for sample in self.samples} if file}

    def split(self, name: str) -> list[Sample]:
        return [sample for sample in self.samples if sample.split == name]


@dataclass(frozen=True)
class Part:
    """One source of a joined corpus."""

    source: Source
    corpus: Corpus  # in its splits, with its own ids and texts
    skipped_ids: set[str]


@dataclass(frozen=True)
class DataOptions:
    """Where the data is, and which part of it to read."""

    root: str | None = None
    """A file or folder in any supported layout, or synthetic:N for N rendered training lines."""
    level: Literal["lines", "words"] = "lines"
    """For corpora that have both."""
    fold: str = "cv1"
    """Washington's cross-validation fold, cv1 to cv4."""
    splits: str | None = None
    """A folder with lists of ids, such as train.txt, valid.txt and test.txt."""
    split_seed: int = 0
    """Seed for the splits of data that brings none."""
    keep_err_rows: bool = True
    """Keep the IAM rows marked err."""
    folder_labels: bool | None = None
    """Take each image's text from its folder's name or its class; by default only for images of characters."""
    sources: tuple[Source, ...] = ()
    """Several corpora to train on, each with its root, weight and replacements."""
    unlabelled: str | None = None
    """Scans, PDFs, pages or lines to learn from without their texts. It needs init, and root may be left out."""
    language: str = AUTO
    """Whose bundled language model reads the unlabelled lines: a code such as en, auto or none."""

    def __post_init__(self) -> None:
        check_settings(self, language=one_of(LANGUAGE_CHOICES))
        names = [source.name for source in self.sources]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two sources are called {twice[0]}. Give one of them a name")
        if self.sources and self.splits is not None:
            raise InputError("splits cannot apply to several sources. Give each source its own")
        if self.sources and not any(source.weight for source in self.sources):
            raise InputError("every source has the weight 0, so there is nothing to train on")


# A reader returns None where `root` is not in its layout.
Reader = Callable[[Path, DataOptions], Corpus | None]
