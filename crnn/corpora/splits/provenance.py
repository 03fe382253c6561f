"""What a model remembers of its data: digests, never the lines themselves."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache
from itertools import chain
from typing import Any

import numpy as np

import crnn
from crnn.corpora.detection import CorpusReader, read_corpus
from crnn.corpora.sample import SPLITS, Corpus, DataOptions, Sample
from crnn.corpora.source_settings import Source
from crnn.errors import InputError
from crnn.formats.models.model_file import ModelFile
from crnn.formats.pages.page import Page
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


@lru_cache(maxsize=1)
def geometry_digest(page: Page) -> int:
    """Of all its lines, since they are fitted to the ink together."""
    shapes = ((line.orientation, line.box, line.polygon, line.baseline) for line in page.lines)
    values = [None if part is None else np.asarray(part, float).tolist() for shape in shapes for part in shape]
    return digest_of(repr((page.size, page.units_per_inch, values)))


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
    rows = [_split_rows(part.corpus) for part in corpus.parts.values()] or [_split_rows(corpus)]
    provenance: dict[str, Any] = {
        "crnn_version": crnn.__version__,
        "seed": seed,
        "layout": corpus.layout,
        "data": {key: getattr(options, key) for key in _REMEMBERED_OPTIONS},
        "listed_splits": options.splits is not None,
        "lines": {split: len(corpus.split(split)) for split in SPLITS},
        "character_counts": dict(sorted(Counter(chain.from_iterable(texts)).items())),
    }
    if base := base_of(model):
        provenance["base"] = base
    if corpus.parts:
        provenance["sources"] = [
            {
                "name": name,
                "weight": part.source.weight,
                "lines": len(own),
                "listed_splits": part.source.splits is not None or part.source.train_on_all,
                "replacements": list(part.source.replace.items()),
            }
            for (name, part), own in zip(corpus.parts.items(), rows, strict=True)
        ]
    tensors = {
        "splits": np.concatenate(rows),
        "trained_on": np.unique(np.fromiter(trained_on, dtype=np.int64)),
    }
    return replace(model, header=replace(model.header, provenance=provenance)).with_part(_PART, tensors)


def _split_rows(corpus: Corpus) -> np.ndarray:
    """[N, (id, label, split)]"""
    rows = [(digest_of(line.id), label_digest(line), SPLITS.index(line.split)) for line in corpus.samples if line.split]
    return np.array(rows, dtype=np.int64).reshape(-1, 3)


def base_of(model: ModelFile) -> str | None:
    """The bundled model that this one is, or descends from."""
    return model.header.provenance.get("base")


def trained_on(model: ModelFile) -> set[int]:
    return set(model.part(_PART).get("trained_on", np.empty(0)).tolist())


def read_corpus_for(
    model: ModelFile, root: str, given: Mapping[str, Any], reader: CorpusReader = read_corpus
) -> Corpus:
    """The corpus at `root`; if the model was trained on it, with the same options and splits.

    `given` holds the data options that the user set, which come first.
    """
    provenance = model.header.provenance
    options = DataOptions(**{**provenance.get("data", {}), **given, "root": root})
    recorded = model.part(_PART).get("splits")
    changed = {key for key, value in given.items() if value != provenance.get("data", {}).get(key)}
    if recorded is None or changed - {"keep_err_rows"}:
        return reader(options, True)

    # The lists may have named lines that the corpus's own splits leave out.
    read = cache(lambda is_listed: reader(options, not is_listed))
    start = 0
    for source in provenance.get("sources", [{"lines": len(recorded), "listed_splits": provenance["listed_splits"]}]):
        own, start = recorded[start : start + source["lines"]], start + source["lines"]
        if corpus := _with_recorded_splits(read(source["listed_splits"]), own, source["listed_splits"]):
            return _with_replacements(corpus, source) if source.get("replacements") else corpus
    return read(False)


def _with_recorded_splits(corpus: Corpus, recorded: np.ndarray, is_listed: bool) -> Corpus | None:
    """None unless it holds most of the recorded lines."""
    by_id = {row[0]: row[1:] for row in recorded.tolist()}
    entries = [by_id.get(digest_of(sample.id)) for sample in corpus.samples]
    same = sum(
        entry is not None and entry[0] == label_digest(sample)
        for sample, entry in zip(corpus.samples, entries, strict=True)
    )
    if 2 * same <= len(recorded):
        return None
    samples = [
        replace(sample, split=SPLITS[entry[1]]) if entry else sample
        for sample, entry in zip(corpus.samples, entries, strict=True)
        if entry or not is_listed
    ]
    notices = ["The model was trained on this data, so the splits of its training are used."]
    if new := entries.count(None):
        notices.append(f"{new:,} lines were in none of them.")
    return replace(corpus, samples=samples, notices=notices, split_origin=TRAINING_SPLITS)


def _with_replacements(corpus: Corpus, recorded: dict[str, Any]) -> Corpus:
    source = Source(recorded["name"], replace=dict(recorded["replacements"]))
    samples = [replace(line, text=line.text and source.replaced(line.text)) for line in corpus.samples]
    notice = f"Its texts have the replacements of the source {source.name}, as in training."
    return replace(corpus, samples=samples, notices=[*corpus.notices, notice])


def select_split(corpus: Corpus, split: str | None) -> list[Sample]:
    """The lines of `split`. Data without splits is used whole, and so is any data for None or `all`."""
    if split in (None, "all") or not any(sample.split for sample in corpus.samples):
        return corpus.samples
    if samples := corpus.split(split):
        return samples
    present = [name for name in SPLITS if corpus.split(name)]
    raise InputError(f"The data has no {split} split. Choose --split {', '.join(present)} or all.")
