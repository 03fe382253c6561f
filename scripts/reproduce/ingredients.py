"""What each ingredient of the bundled recogniser's further training gains in a short run, on validation lines.

It starts from WORK/latin-script.safetensors, which scripts.pretrained.latin_script writes.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import mean

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.source_settings import Source
from crnn.corpora.sources import read_for_training
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from scripts.pretrained.continuing.averaging import averaged
from scripts.pretrained.continuing.ingredients import FIRST_MODEL, Material
from scripts.pretrained.continuing.recutting import recut
from scripts.pretrained.latin_script import config_of
from scripts.reproduce.bench import Bench, Row, percent

_SHARE = 0.04  # enough generated lines for none to come twice
_SHORT_RUN = {"trainer.max_steps": 600, "batch.max_pixels": 250_000, "optimizer.learning_rate": 7e-4}

_TRIALS = {
    "none": (),
    "sentences": ("sentences",),
    **{name: ("sentences", name) for name in ("suriano", "csafe", "masking", "finder")},
}
# Each part is the mean of the weights of these trials.
PARTS = {name: (name,) for name in _TRIALS} | {
    "two": ("sentences", "masking"),
    "four": ("sentences", "masking", "csafe", "finder"),
}


def validation_lines(bench: Bench) -> Iterator[tuple[Source, list[Sample]]]:
    for source in config_of(bench.work, bench.data, {}).data.sources:
        if not source.weight:
            options = DataOptions(str(bench.work / "corpora"), sources=(replace(source, weight=1),))
            yield source, read_for_training(options).split("valid")


def _as_found(bench: Bench, source: Source, lines: list[Sample]) -> list[Sample]:
    if not (folder := bench.work / "corpora" / f"{source.name}-recut").exists():
        recut(lines, folder)
    return read_corpus(DataOptions(str(folder))).samples


def _trial(bench: Bench, name: str) -> Path:
    settings = Material(bench.work, bench.work / FIRST_MODEL, _SHARE).settings(_TRIALS[name], bench.data)
    return bench.train(f"ingredient_{name}", "latin_script", str(bench.work / "corpora"), settings | _SHORT_RUN).folder


def rows(bench: Bench, part: str) -> Iterator[Row]:
    averaged([_trial(bench, name) for name in PARTS[part]]).save(
        model := bench.work / f"ingredients_{part}.safetensors"
    )
    recognizer, rates, found = Recognizer.load(model), {}, []

    def cer(lines: list[Sample]) -> float:
        read = (result.transcription.text for result in recognizer.results(lines, ReadingOptions()))
        return score([line.text for line in lines], read).cer

    for source, lines in validation_lines(bench):
        rates[source.name] = cer(lines)
        found += _as_found(bench, source, lines) if lines[0].on_page else []
    rates |= {"mean": mean(rates.values()), f"{len(found)} found lines": cer(found)}
    return (Row(name, part, percent(rate)) for name, rate in rates.items())
