"""What each ingredient of the bundled recogniser's further training gains in a short run, on validation lines.

It starts from WORK/latin-script.safetensors, which scripts.pretrained.latin_script writes.
"""

from collections.abc import Iterator
from dataclasses import replace
from statistics import mean

from crnn import Recognizer
from crnn.corpora.detection import read_corpus
from crnn.corpora.sample import DataOptions, Sample
from crnn.corpora.sources import read_for_training
from crnn.decoding.readings import ReadingOptions
from crnn.evaluation import score
from scripts.pretrained.continuing.ingredients import FIRST_MODEL, Material
from scripts.pretrained.continuing.recutting import recut
from scripts.pretrained.latin_script import config_of
from scripts.reproduce.bench import Bench, Row, percent

_SHARE = 0.04  # enough generated lines for none to come twice
_SHORT_RUN = {"trainer.max_steps": 600, "batch.max_pixels": 250_000, "optimizer.learning_rate": 7e-4}

PARTS = {
    "none": (),
    "sentences": ("sentences",),
    **{name: ("sentences", name) for name in ("suriano", "csafe", "masking", "finder")},
}


def found_lines(bench: Bench) -> list[Sample]:
    """The validation lines of the held-out pages, as the finder cuts them."""
    found = []
    for source in config_of(bench.work, None, {}).data.sources:
        if not source.weight:
            if not (folder := bench.work / "corpora" / f"{source.name}-recut").exists():
                options = DataOptions(str(folder.parent), sources=(replace(source, weight=1),))
                recut(read_for_training(options).split("valid"), folder)
            found += read_corpus(DataOptions(str(folder))).samples
    return found


def rows(bench: Bench, part: str) -> Iterator[Row]:
    settings = Material(bench.work, bench.work / FIRST_MODEL, _SHARE).settings(PARTS[part], bench.data)
    run = bench.train(f"ingredient_{part}", "latin_script", str(bench.work / "corpora"), settings | _SHORT_RUN)
    rates = {source: each["cer"] for source, each in run.metrics["valid"]["sources"].items()}
    lines = found_lines(bench)
    read = (result.transcription.text for result in Recognizer.load(run.folder).results(lines, ReadingOptions()))
    rates |= {"mean": mean(rates.values()), f"{len(lines)} found lines": score([line.text for line in lines], read).cer}
    return (Row(name, " and ".join(PARTS[part]) or part, percent(rate)) for name, rate in rates.items())
