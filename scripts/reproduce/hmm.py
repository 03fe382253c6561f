"""The HMM on Washington cv1: fixed against adapted topologies, and beside the CRNN. Schambach had other data."""

import random
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import Score, compare
from crnn.formats.models.model_file import read_model_file
from scripts.reproduce.bench import WASHINGTON, Bench, Row, Trained, percent
from scripts.reproduce.compact import washington_lines

_TOPOLOGIES = {
    "three states": {"hmm.topology.stages": []},
    "lengths by the contest alone": {"hmm.topology.stages": ["lengths"], "hmm.topology.length_rounds": 8},
    "adapted lengths": {"hmm.topology.stages": ["widths", "lengths"]},
    "adapted lengths and allographs": {},
}
_DEFAULT = list(_TOPOLOGIES)[-1]
_ZONES = {"hmm.features.kind": "zones"}
_WIDE, _NARROW = "mw", "il"
_SMALL_LEXICON = 100
_WORDS, _LINES = "Washington words cv1", "Washington lines cv1"

PARTS = ("words", "words_zones", "lines", "lines_zones")


def rows(bench: Bench, part: str) -> Iterator[Row]:
    level, _, zones = part.partition("_")
    config = "washington_words_hmm" if level == "words" else "washington_hmm"
    systems = {"Schambach's zone features": _ZONES} if zones else _TOPOLOGIES
    runs = {
        name: bench.train(f"hmm_{part}_{index}", config, WASHINGTON, overrides)
        for index, (name, overrides) in enumerate(systems.items())
    }
    yield from _word_rows(bench, runs) if level == "words" else _line_rows(bench, runs)
    if not zones:
        data, seconds = _WORDS if level == "words" else _LINES, runs[_DEFAULT].seconds
        yield Row(data, "HMM, time to train and score", f"{seconds:.0f} s", "", "at most 600 s", seconds <= 600)
        for name in list(_TOPOLOGIES)[1:3]:
            yield _length_row(data, name, runs[name].folder)


def _word_rows(bench: Bench, runs: dict[str, Trained]) -> Iterator[Row]:
    corpus = read_corpus(DataOptions(root=str(bench.data / WASHINGTON), level="words"))
    words = tuple(sorted({sample.text or "" for sample in corpus.samples}))
    closed = ReadingOptions(lexicon=words)
    scores = {name: bench.evaluate(run.folder, WASHINGTON, options=closed).score for name, run in runs.items()}
    notes = _tests(scores, "p_wer")
    for name, score in scores.items():
        target, met = ("at most 20 %", score.wer <= 0.2) if name == _DEFAULT else ("", None)
        system = f"HMM, {name}, all {len(words):,} words"
        yield Row(_WORDS, system, percent(score.wer), "", target, met, notes.get(name, ""))
    if run := runs.get(_DEFAULT):
        known = {sample.text for sample in corpus.split("train")}
        unknown = float(np.mean([sample.text not in known for sample in corpus.split("test")]))
        note = f"{percent(unknown)} are out of vocabulary"
        yield Row(_WORDS, f"HMM, the {len(known)} training words", percent(run.metrics["test"]["wer"]), note=note)
        error = _error_with_small_lexicons(run.folder, corpus.split("test"), words)
        yield Row(_WORDS, f"HMM, lexicons of {_SMALL_LEXICON} words", percent(error))


def _error_with_small_lexicons(model: Path, samples: list[Sample], words: tuple[str, ...]) -> float:
    """Each half of a lexicon's worth of images shares one: their own words, filled up with seeded others."""
    recognizer, rng, wrong = Recognizer.load(model), random.Random(0), 0
    for start in range(0, len(samples), _SMALL_LEXICON // 2):
        group = samples[start : start + _SMALL_LEXICON // 2]
        own = {sample.text or "" for sample in group}
        others = rng.sample([word for word in words if word not in own], _SMALL_LEXICON - len(own))
        results = recognizer.results(group, ReadingOptions(lexicon=tuple(sorted([*own, *others]))))
        wrong += sum(result.transcription.text != result.sample.text for result in results)
    return wrong / len(samples)


def _line_rows(bench: Bench, runs: dict[str, Trained]) -> Iterator[Row]:
    models = {f"HMM, {name}": run.folder for name, run in runs.items()}
    if _DEFAULT in runs:
        models["CRNN, 10 min, best path"] = washington_lines(bench).folder
    scores = {name: bench.evaluate(model, WASHINGTON).score for name, model in models.items()}
    notes = _tests(scores, "p_cer")
    for name, score in scores.items():
        target, met = ("at most 20 %", score.cer <= 0.2) if name == f"HMM, {_DEFAULT}" else ("", None)
        note = f"WER {percent(score.wer)}; {notes.get(name, '')}".rstrip("; ")
        yield Row(_LINES, f"{name}, CER", percent(score.cer), "", target, met, note)


def _tests(scores: dict[str, Score], p_value: str) -> dict[str, str]:
    def tested(old: str, new: str) -> str:
        return f"{getattr(compare(scores[old], scores[new]), p_value):.1g}"

    first = next(iter(scores))
    return {
        new: f"p = {tested(old, new)} against the above, {tested(first, new)} against the first"
        for old, new in pairwise(scores)
    }


def _length_row(data: str, name: str, run: Path) -> Row:
    model = read_model_file(run)
    tensors = model.part("baseline")
    states = {
        letter: tensors["lengths"][tensors["graphemes"] == model.header.alphabet.index(letter) + 1].max()
        for letter in _WIDE + _NARROW
    }
    is_longer = min(states[letter] for letter in _WIDE) > max(states[letter] for letter in _NARROW)
    found = ", ".join(f"{letter} {count}" for letter, count in states.items())
    target, met = ("wide letters are longer", bool(is_longer)) if name == "adapted lengths" else ("", None)
    return Row(data, f"HMM, {name}, states", found, "", target, met)
