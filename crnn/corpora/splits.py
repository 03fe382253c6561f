"""Dividing a corpus into train, valid and test: by lists of ids, or by a seed."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from itertools import chain
from pathlib import Path

from crnn.corpora.files import without_image_suffix
from crnn.corpora.sample import SPLITS, Corpus, Problem, Sample
from crnn.errors import InputError
from crnn.formats.id_rows import printable_id
from crnn.formats.text_files import read_rows

_LIST_NAMES = {
    "train": ("train", "training", "trainset", "tr", "trainlines"),
    "valid": ("valid", "validation", "val", "va", "dev", "validationset1", "validationlines"),
    "test": ("test", "testing", "testset", "te", "testlines"),
}
_LIST_SUFFIXES = (".txt", ".lst", ".uttlist", ".list", "")
_HELD_OUT_SHARE = 0.1


def split_named(name: str) -> str | None:
    """The split that a file's stem, a folder's name or a table's cell stands for."""
    return next((split for split, names in _LIST_NAMES.items() if name.strip().lower() in names), None)


def split_of_folders(path: str) -> str | None:
    """The split that the outermost such folder in a relative path stands for: train, val, test_set."""
    names = (re.sub(r"(?i)[-_ ]?(set|data|split)$", "", folder) for folder in path.split("/")[:-1])
    # Folders named tr and te hold Turkish and Telugu.
    return next((split for name in names if len(name) > 2 and (split := split_named(name))), None)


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
        for number, name in _listed(path):
            if split_of.setdefault(name, split) != split:
                raise InputError(f"{path}, line {number}: {name} is also in {lists[split_of[name]]}. Keep one.")

    found = [_first_in(split_of.keys(), _names(sample.id, sample.group)) for sample in corpus.samples]
    # Lists often leave out the folders, but a name that fits one line in full is not another's too.
    spare = split_of.keys() - found
    found = [name or _first_in(spare, _short_names(each.id)) for name, each in zip(found, corpus.samples, strict=True)]
    matched = set(filter(None, found))
    samples = [replace(each, split=split_of[name]) for name, each in zip(found, corpus.samples, strict=True) if name]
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
    return Corpus(corpus.layout, samples, problems, notices, f"the lists in {folder}")


def names_lines_of(corpus: Corpus, path: Path) -> bool:
    if any(without_image_suffix(sample.id) == path.stem for sample in corpus.samples):
        return False  # it is the text of train.png
    listed = {name for _, name in _listed(path)}
    return any(_first_in(listed, chain(_names(each.id, ""), _short_names(each.id))) for each in corpus.samples)


def _listed(path: Path) -> list[tuple[int, str]]:
    rows = ((number, row.replace("\\", "/")) for number, row in read_rows(path) if not row.startswith("# "))
    return [(number, printable_id(row.removeprefix("./"))) for number, row in rows]


def _first_in(listed: Set[str], names: Iterator[str]) -> str | None:
    return next((name for name in names if name in listed), None)


def _names(sample_id: str, group: str) -> Iterator[str]:
    name = printable_id(sample_id.replace("\\", "/"))
    yield name
    yield without_image_suffix(name)
    for separator in reversed(list(re.finditer(r"(?i)[-/#]|\.xml#", name))):
        yield name[: separator.end() - 1]
        yield name[: separator.start()]
    yield printable_id(group)


def _short_names(sample_id: str) -> Iterator[str]:
    for slash in re.finditer("/", sample_id):
        yield from _names(sample_id[slash.end() :], "")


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
    origin = "a seeded one" if test_share else f"{corpus.split_origin} and a seeded validation split"
    return replace(corpus, samples=samples, notices=[*corpus.notices, notice], split_origin=origin)


def with_training_splits(corpus: Corpus, seed: int, needs_valid: bool = True) -> Corpus:
    """The splits that training uses: the corpus's own, with seeded ones for what it lacks."""
    present = {sample.split for sample in corpus.samples if sample.text is not None}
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
    """Tenths of the lines, where line_9 comes before line_10 and a page keeps its own order."""
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(12), sample.id.partition("#")[0]) for sample in samples]
    ranks = {at: rank for rank, at in enumerate(sorted(range(len(keys)), key=keys.__getitem__))}
    return [str(ranks[at] * 10 // len(keys)) for at in range(len(keys))]
