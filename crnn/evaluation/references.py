"""The lines that output is scored against, and which of its ids go with them."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

from crnn import storage
from crnn.corpora.sample import DataOptions, Sample
from crnn.errors import InputError
from crnn.evaluation.transcripts import Transcripts, read_transcripts
from crnn.formats.tables.id_rows import printable_id
from crnn.imaging.sources import ImageFile
from crnn.text.normalisation import TextNormalisation

logger = logging.getLogger(__name__)

_NAMED_IDS = 20


@dataclass(frozen=True)
class References:
    samples: dict[str, Sample]  # the lines to score, by their id as it is printed
    split: str = "all"
    others: dict[str, Sample] = field(default_factory=dict)  # in another split, or not transcribed
    failed: bool = False  # some of the reference could not be used

    def training_counts(self, normalisation: TextNormalisation) -> Counter[str]:
        lines = (line for line in chain(self.samples.values(), self.others.values()) if line.split == "train")
        return Counter(chain.from_iterable(normalisation.apply(line.text or "") for line in lines))


def read_references(name: str, split: str, options: Mapping[str, Any], output: Transcripts) -> References:
    """A file of ids and texts, or DATA. A table can be either; the ids of `output` tell which."""
    path = Path(name).expanduser()
    if not path.is_file() or options:
        return _of_corpus(name, split, options)
    try:
        rows = read_transcripts(path)
    except InputError as not_rows:
        try:
            return _of_corpus(name, split, options, needs_images=True)
        except InputError as not_data:
            raise (not_data if path.suffix.lower() in (".xml", ".csv") else not_rows) from None
    if rows.texts.keys().isdisjoint(output.texts):
        try:
            return _of_corpus(name, split, options, needs_images=True)
        except InputError:
            pass  # the caller shows the ids that do not match
    if not rows.texts:
        raise InputError(f"{path} is empty. Give rows of id<TAB>text to score against.")
    _warn(path, rows.duplicates, "duplicate: given more than once; the first is used")
    samples = {
        line_id: Sample(line_id, ImageFile(path.parent / line_id), text, "") for line_id, text in rows.texts.items()
    }
    return References(samples, failed=bool(rows.duplicates))


def _of_corpus(root: str, split: str, options: Mapping[str, Any], needs_images: bool = False) -> References:
    # The readers take a while to import, and two text files do without them.
    from crnn.corpora.detection import read_corpus, report
    from crnn.corpora.splits.provenance import select_split

    corpus = read_corpus(DataOptions(root=root, **options))
    sources = (line.source for line in corpus.samples)
    if needs_images and all(isinstance(each, ImageFile) and not storage.is_file(each.path) for each in sources):
        raise InputError(f"None of the images that {root} names exists.")
    report(corpus)
    chosen = transcribed(select_split(corpus, split))
    samples = {printable_id(line.id): line for line in chosen}
    others = {line_id: line for line in corpus.samples if (line_id := printable_id(line.id)) not in samples}
    used_split = split if any(line.split for line in chosen) else "all"
    return References(samples, used_split, others, any(problem.failed for problem in corpus.problems))


def transcribed(samples: Sequence[Sample]) -> list[Sample]:
    labelled = [sample for sample in samples if sample.text is not None]
    if not labelled:
        raise InputError("None of these lines has a transcription to score against. `crnn predict` reads them.")
    if len(labelled) < len(samples):
        logger.warning("%d lines have no transcription and are not scored.", len(samples) - len(labelled))
    return labelled


def unmatched_ids(references: References, output: Transcripts) -> dict[str, list[str]]:
    """The missing, extra and duplicate ids of `output`, which are also logged."""
    elsewhere = [references.others[line_id] for line_id in output.texts if line_id in references.others]
    if output.texts and references.samples.keys().isdisjoint(output.texts):
        if splits := sorted({line.split or "all" for line in elsewhere if line.text is not None}):
            raise InputError(
                f"{output.path} holds no line of the {references.split} split. Give --split {' or '.join(splits)}."
            )
        raise InputError(
            f"{output.path} shares no id with the reference: its ids look like {next(iter(output.texts))!r} and the "
            f"reference's like {next(iter(references.samples))!r}. Make them the same."
        )
    if elsewhere:
        logger.info(f"{output.path}: {len(elsewhere):,} lines of other splits or without a reference are not scored.")
    missing = [line_id for line_id in references.samples if line_id not in output.texts]
    extra = [name for name in output.texts if name not in references.samples and name not in references.others]
    _warn(output.path, missing, "missing, and counted as deleted")
    _warn(output.path, extra, "extra: not in the reference, and not scored")
    _warn(output.path, output.duplicates, "duplicate: given more than once; the first is used")
    return {"missing": missing, "extra": extra, "duplicates": output.duplicates}


def _warn(path: Path, ids: Sequence[str], reason: str) -> None:
    if ids:
        more = f" and {len(ids) - _NAMED_IDS:,} more" if len(ids) > _NAMED_IDS else ""
        logger.warning("%s: %s%s: %s", path, ", ".join(ids[:_NAMED_IDS]), more, reason)
