"""Dividing a corpus into train, valid and test: by the names of files and folders, or by a seed."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from crnn.corpora.sample import SPLITS, Corpus, Sample

_LIST_NAMES = {
    "train": ("train", "training", "trainset", "tr", "trainlines"),
    "valid": ("valid", "validation", "val", "va", "dev", "validationset1", "validationlines"),
    "test": ("test", "testing", "testset", "te", "testlines"),
}
_HELD_OUT_SHARE = 0.1
_FEW_LINES = 200


def split_named(name: str) -> str | None:
    """The split that a file's stem, a folder's name or a table's cell stands for."""
    return next((split for split, names in _LIST_NAMES.items() if name.strip().lower() in names), None)


def split_of_folders(path: str) -> str | None:
    """The split that the outermost such folder in a relative path stands for: train, val, test_set."""
    names = (re.sub(r"(?i)[-_ ]?(set|data|split)$", "", folder) for folder in path.split("/")[:-1])
    # Folders named tr and te hold Turkish and Telugu.
    return next((split for name in names if len(name) > 2 and (split := split_named(name))), None)


def split_in_name(stem: str) -> tuple[str | None, str]:
    """The split in a name such as val, train_text or TestLines, and the rest of the name."""
    if split := split_named(stem):
        return split, "lines" * stem.lower().endswith("lines")
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+|[^\W\d_]+", stem)
    # Of two, the later counts: training_all_val holds the validation part of the training data.
    places = [at for at, word in enumerate(words) if len(word) > 2 and split_named(word)]
    splits = {split_named(words[at]) for at in places}
    if not places or (len(splits) > 1 and words[places[0]].lower() != "training"):
        return None, stem
    return split_named(words[places[-1]]), " ".join(words[: places[-1]] + words[places[-1] + 1 :]).lower()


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
    how = "by page" if corpus.unit == "pages" else how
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
    elif outside := [sample for sample in corpus.samples if sample.split is None and sample.text is not None]:
        samples = [sample for sample in corpus.samples if sample.split]
        corpus = replace(corpus, samples=samples, notices=[*corpus.notices, _on_lines_outside(outside)])
    if needs_valid and "valid" not in present:
        return with_seeded_splits(corpus, seed, _HELD_OUT_SHARE, 0)
    return corpus


def _on_lines_outside(lines: list[Sample]) -> str:
    first, *others = dict.fromkeys(line.id.partition("#")[0] for line in lines)
    return (
        f"{len(lines):,} lines are outside the data's splits and are not used: {first}"
        f"{f' and {len(others):,} more files' if others else ''}. To use them, give their file or folder as DATA, "
        "or name it for train, valid or test."
    )


def with_one_held_out_run(corpus: Corpus, seed: int) -> Corpus:
    """For few lines without a validation split: hold out a tenth in all, not a page or two. Else `corpus` as it is."""
    transcribed = [sample for sample in corpus.samples if sample.text is not None]
    present = {sample.split for sample in transcribed}
    pool = [sample for sample in transcribed if sample.split == ("train" if "train" in present else None)]
    if "valid" in present or not 1 < len(pool) < _FEW_LINES:
        return corpus
    units = _runs_of_neighbours(pool)
    held_out = min(units, key=lambda unit: _shuffling_key(unit, seed))
    split_of = {sample: "valid" if unit == held_out else "train" for sample, unit in zip(pool, units, strict=True)}
    samples = [replace(sample, split=split_of.get(sample, sample.split)) for sample in corpus.samples]
    notice = (
        f"Of only {len(pool)} {corpus.unit}, {units.count(held_out)} in a row are held out to measure by "
        f"(split seed {seed}), and all others are trained on."
    )
    origin = f"{corpus.split_origin} and a seeded validation split" if present != {None} else "a seeded one"
    return replace(corpus, samples=samples, notices=[*corpus.notices, notice], split_origin=origin)


def _shuffling_key(unit: str, seed: int) -> bytes:
    """A hash orders the units alike on every machine and Python version."""
    return hashlib.sha256(f"{seed}/{unit}".encode(errors="replace")).digest()


def _held_out_units(units: Sequence[str], shares: dict[str, float], seed: int) -> dict[str, str] | None:
    """Unit to split, or None where whole units cannot be held out with half of the lines left."""
    sizes = Counter(units)
    remaining = sorted(sizes, key=lambda unit: _shuffling_key(unit, seed))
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
