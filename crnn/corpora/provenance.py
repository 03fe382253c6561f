"""What a model remembers of its data: digests, never the lines themselves."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

import crnn
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import SPLITS, Corpus, DataOptions, Sample
from crnn.errors import InputError
from crnn.formats.model_file import ModelFile
from crnn.imaging.lines import PenTrace, Prepared
from crnn.text.normalisation import TextNormalisation

TRAINING_SPLITS = "that of the model's training"
_PART = "provenance"
_REMEMBERED_OPTIONS = ("level", "fold", "split_seed", "keep_err_rows", "folder_labels")


def digest_of(content: bytes | str) -> int:
    data = content.encode(errors="replace") if isinstance(content, str) else content
    return int.from_bytes(hashlib.blake2b(data, digest_size=8).digest(), "little", signed=True)


def label_digest(sample: Sample) -> int:
    """Of the file's name and the text, so that it survives a move and another image format."""
    name = re.sub(r"\.\w{3,4}$", "", sample.id.rpartition("/")[2])
    return digest_of(f"{name}\n{TextNormalisation().apply(sample.text or '')}")


def content_digest(line: Prepared) -> int:
    """Of what the recogniser sees, so that it survives a new name."""
    arrays = line.strokes if isinstance(line, PenTrace) else (line.pixels,)
    return digest_of(b"".join(array.tobytes() for array in arrays))


def with_provenance(
    model: ModelFile,
    corpus: Corpus,
    options: DataOptions,
    seed: int,
    trained_on: Iterable[int],
    texts: Iterable[str],
) -> ModelFile:
    """`trained_on` holds the label and content digests of every line that shaped the model.

    `texts` are the training texts, of which only the count of each character is kept.
    """
    rows = [(digest_of(line.id), label_digest(line), SPLITS.index(line.split)) for line in corpus.samples if line.split]
    provenance = {
        "crnn_version": crnn.__version__,
        "seed": seed,
        "layout": corpus.layout,
        "data": {key: getattr(options, key) for key in _REMEMBERED_OPTIONS},
        "listed_splits": options.splits is not None,
        "lines": {split: len(corpus.split(split)) for split in SPLITS},
        "character_counts": dict(sorted(Counter(chain.from_iterable(texts)).items())),
    }
    tensors = {
        "splits": np.array(rows, dtype=np.int64).reshape(-1, 3),  # [N, (id, label, split)]
        "trained_on": np.unique(np.fromiter(trained_on, dtype=np.int64)),
    }
    return replace(model, header=replace(model.header, provenance=provenance)).with_part(_PART, tensors)


def trained_on(model: ModelFile) -> set[int]:
    return set(model.part(_PART).get("trained_on", np.empty(0)).tolist())


def read_corpus_for(model: ModelFile, root: str, given: Mapping[str, Any]) -> Corpus:
    """The corpus at `root`; if the model was trained on it, with the same options and splits.

    `given` holds the data options that the user set, which come first.
    """
    provenance = model.header.provenance
    options = DataOptions(**{**provenance.get("data", {}), **given, "root": root})
    recorded = model.part(_PART).get("splits")
    changed = {key for key, value in given.items() if value != provenance.get("data", {}).get(key)}
    if recorded is None or changed - {"keep_err_rows"}:
        return read_corpus(options)

    by_id = {row[0]: row[1:] for row in recorded.tolist()}
    # The lists may have named lines that the corpus's own splits leave out.
    corpus = read_corpus(options, own_splits=not provenance["listed_splits"])
    entries = [by_id.get(digest_of(sample.id)) for sample in corpus.samples]
    same = sum(
        entry is not None and entry[0] == label_digest(sample)
        for sample, entry in zip(corpus.samples, entries, strict=True)
    )
    if 2 * same <= len(recorded):
        return read_corpus(options) if provenance["listed_splits"] else corpus
    samples = [
        replace(sample, split=SPLITS[entry[1]]) if entry else sample
        for sample, entry in zip(corpus.samples, entries, strict=True)
        if entry or not provenance["listed_splits"]
    ]
    notices = ["The model was trained on this data, so the splits of its training are used."]
    if new := entries.count(None):
        notices.append(f"{new:,} lines were in none of them.")
    return replace(corpus, samples=samples, notices=notices, split_origin=TRAINING_SPLITS)


def select_split(corpus: Corpus, split: str | None) -> list[Sample]:
    """The lines of `split`. Data without splits is used whole, and so is any data for None or `all`."""
    if split in (None, "all") or not any(sample.split for sample in corpus.samples):
        return corpus.samples
    if samples := corpus.split(split):
        return samples
    present = [name for name in SPLITS if corpus.split(name)]
    raise InputError(f"The data has no {split} split. Choose --split {', '.join(present)} or all.")
