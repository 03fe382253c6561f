"""Dividing a corpus into train, valid and test: by lists of ids, or by a seed."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from crnn.corpora.sample import SPLITS, Corpus, Problem, Sample
from crnn.errors import InputError
from crnn.formats.text_files import read_rows
from crnn.imaging.reading import IMAGE_SUFFIXES

_LIST_NAMES = {
    "train": ("train", "training", "trainset", "tr", "trainlines"),
    "valid": ("valid", "validation", "val", "va", "dev", "validationset1", "validationlines"),
    "test": ("test", "testset", "te", "testlines"),
}
_LIST_SUFFIXES = (".txt", ".lst", ".uttlist", ".list", "")
_HELD_OUT_SHARE = 0.1


def split_named(name: str) -> str | None:
    """The split that a file's stem, a folder's name or a table's cell stands for."""
    return next((split for split, names in _LIST_NAMES.items() if name.strip().lower() in names), None)


def find_split_lists(folder: Path) -> dict[str, Path]:
    lists: dict[str, Path] = {}
    for path in sorted(folder.iterdir()) if folder.is_dir() else ():
        split = split_named(path.stem)
        if split and path.is_file() and path.suffix.lower() in _LIST_SUFFIXES:
            if split in lists:
                raise InputError(f"{lists[split]} and {path} both name the {split} split. Remove one.")
            lists[split] = path
    return lists


def with_listed_splits(corpus: Corpus, folder: Path) -> Corpus:
    """Only the listed samples. A list may name a sample, or the line, form, page or writer that holds it."""
    lists = find_split_lists(folder)
    if not lists:
        raise InputError(f"{folder} is not a folder with lists of ids such as train.txt, valid.txt and test.txt.")
    split_of: dict[str, str] = {}
    for split, path in lists.items():
        for number, row in read_rows(path):
            name = unicodedata.normalize("NFC", row.replace("\\", "/"))
            if split_of.setdefault(name, split) != split:
                raise InputError(f"{path}, line {number}: {row} is also in {lists[split_of[name]]}. Keep one.")

    samples, matched = [], set()
    for sample in corpus.samples:
        listed = next((name for name in _names(sample.id, sample.group) if name in split_of), None)
        if listed is not None:
            matched.add(listed)
            samples.append(replace(sample, split=split_of[listed]))
    if not samples:
        example = f", whose ids look like {corpus.samples[0].id}" if corpus.samples else ""
        raise InputError(f"No id listed in {folder} is in the data{example}.")

    problems = []
    for problem in corpus.problems:
        names = split_of.keys() & set(_names(problem.id, ""))
        matched |= names
        if names or problem.failed:
            problems.append(problem)
    problems += [
        Problem(name, f"listed in {lists[split]} but not in the data", failed=False)
        for name, split in split_of.items()
        if name not in matched and not name.startswith("#")
    ]
    notices = list(corpus.notices)
    if len(samples) < len(corpus.samples):
        notices.append(f"{len(corpus.samples) - len(samples):,} lines are in no list of {folder} and are not used.")
    return Corpus(corpus.layout, samples, problems, notices)


def _names(sample_id: str, group: str) -> Iterator[str]:
    name = unicodedata.normalize("NFC", sample_id)
    yield name
    stem, dot, suffix = name.rpartition(".")
    if (dot + suffix).lower() in IMAGE_SUFFIXES:
        yield stem
    for separator in reversed(list(re.finditer(r"[-/#]", name))):
        yield name[: separator.start()]
    yield unicodedata.normalize("NFC", group)


def with_seeded_splits(corpus: Corpus, seed: int, valid_share: float, test_share: float) -> Corpus:
    """Hold out whole groups from the transcribed lines that have no split or are in train."""
    pool = [sample for sample in corpus.samples if sample.text is not None and sample.split in (None, "train")]
    shares = {split: share for split, share in (("test", test_share), ("valid", valid_share)) if share}
    units = [sample.group for sample in pool]
    held_out = _held_out_units(units, shares, seed)
    how = "by writer or page" if len(set(units)) < len(units) else "by line"
    if held_out is None:
        units = _runs_of_neighbours(pool)
        held_out = _held_out_units(units, shares, seed) or {}
        how = "by runs of neighbouring lines, since there are too few pages or writers"
    split_of = {sample: held_out.get(unit, "train") for sample, unit in zip(pool, units, strict=True)}
    samples = [replace(sample, split=split_of.get(sample, sample.split)) for sample in corpus.samples]
    notice = f"The data has no {' or '.join(reversed(shares))} split: chose them {how} (split seed {seed})."
    return replace(corpus, samples=samples, notices=[*corpus.notices, notice])


def with_training_splits(corpus: Corpus, seed: int, needs_valid: bool = True) -> Corpus:
    """The splits that training uses: the corpus's own, with seeded ones for what it lacks."""
    present = {sample.split for sample in corpus.samples}
    if not present & {"train", None}:
        return corpus
    if not present & set(SPLITS):
        return with_seeded_splits(corpus, seed, _HELD_OUT_SHARE, _HELD_OUT_SHARE)
    if "train" not in present:  # a test folder beside the rest
        samples = [replace(sample, split=sample.split or "train") for sample in corpus.samples]
        corpus = replace(corpus, samples=samples)
    elif outside := sum(sample.split is None and sample.text is not None for sample in corpus.samples):
        samples = [sample for sample in corpus.samples if sample.split]
        notices = [*corpus.notices, f"{outside:,} lines are outside the data's splits and are not used."]
        corpus = replace(corpus, samples=samples, notices=notices)
    if needs_valid and "valid" not in present:
        return with_seeded_splits(corpus, seed, _HELD_OUT_SHARE, 0)
    return corpus


def _held_out_units(units: Sequence[str], shares: dict[str, float], seed: int) -> dict[str, str] | None:
    """Unit to split, or None where whole units cannot be held out with half of the lines left."""
    sizes = Counter(units)
    # A hash orders the units alike on every machine and Python version.
    remaining = sorted(sizes, key=lambda unit: hashlib.sha256(f"{seed}/{unit}".encode(errors="replace")).digest())
    held_out: dict[str, str] = {}
    for split, share in shares.items():
        missing = max(1, round(share * len(units)))
        # A unit is taken if that brings the split closer to its share.
        chosen = []
        for unit in remaining:
            if sizes[unit] < 2 * missing:
                chosen.append(unit)
                missing -= sizes[unit]
        if not chosen and remaining:
            chosen = [min(remaining, key=sizes.__getitem__)]
        held_out |= dict.fromkeys(chosen, split)
        remaining = [unit for unit in remaining if unit not in held_out]
    return held_out if 2 * sum(sizes[unit] for unit in remaining) >= max(len(units), 1) else None


def _runs_of_neighbours(samples: Sequence[Sample]) -> list[str]:
    return [str(index * 10 // len(samples)) for index in range(len(samples))]
