"""Train the bundled recogniser from its sources, and write WORK/latin-script.safetensors.

It fetches the corpora and fonts, renders lines, and trains a first model. That one finds the wrong labels and the
letters to splice, and is then trained further. Started again, the script continues where it stopped.
crnn/pretrained/latin-script.md says what it needs.
"""

import argparse
import logging
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from crnn import InputError
from crnn.batching.lines import Lines
from crnn.corpora.source_settings import Source
from crnn.corpora.sources import read_for_training
from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.formats.records import plain
from crnn.training import load_config
from crnn.training.settings.config import TrainConfig
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.gathering import gather, gather_faces
from scripts.pretrained.proofreading import proofs_of
from scripts.pretrained.rendering import Compose, in_fonts, is_rendered, render
from scripts.pretrained.splicing import Splicer, WrittenLine
from scripts.pretrained.texts import random_line
from scripts.reproduce.bench import IAM, IAM_SAMPLE, WASHINGTON

ENGLISH, GERMAN = {"en": 1}, {"de": 1}
OTHER = {"es": 4, "it": 4, "pt": 3, "nl": 3, "fr": 2, "sv": 2, "pl": 2} | dict.fromkeys(
    ("da", "nb", "fi", "cs", "hu", "ca"), 1
)
# Each with its languages and its number of lines.
GENERATED = {
    "rendered-english": (ENGLISH, 20_000),
    "rendered-german": (GERMAN, 5_000),
    "rendered-other": (OTHER, 7_000),
    "rendered-print": (OTHER | {"en": 20, "fr": 8, "de": 6}, 4_000),
    "spliced-english": (ENGLISH, 45_000),
    "spliced-german": (GERMAN, 8_000),
    "spliced-other": ({"es": 5, "it": 5, "nl": 4, "pt": 2, "ca": 1}, 10_000),  # French hands have their letters
}
FIRST_WEIGHTS = {"rendered-english": 21, "rendered-german": 6, "rendered-other": 9}
FIRST_SETTINGS = {
    "batch.max_pixels": 250_000,
    "optimizer.learning_rate": 3e-3,
    "optimizer.weight_decay": 0.15,
    "trainer.max_epochs": 5,
    "trainer.accelerator": "cpu",
    "trainer.devices": 2,
}
# The handwriting since 1600. The other sources' lines are mostly drawn once or never.
PROOFREAD = (
    *("copiste", "poilus", "lectaurep-repertoires", "timeus", "htromance-modern", "cremma-mss-18", "cremma-mss-19"),
    *("dhsd", "lectaurep-bronod", "lectaurep-mariages"),
)
WRONG_LABELS_NAME = "wrong-labels.tsv"


def started(description: str | None) -> tuple[Path, Path | None]:
    """WORK and DATA from the command line. It also turns the training log on."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--validation", type=Path, metavar="DATA", help="also validate on IAM and Washington from here")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("crnn").setLevel(logging.INFO)
    return arguments.work.resolve(), arguments.validation


def main() -> None:
    work, validation = started(__doc__)
    corpora, first, long = work / "corpora", work / "first", work / "long"
    try:
        gather("corpora.tsv", corpora)
        if not (first / "metrics.json").exists():
            (corpora / WRONG_LABELS_NAME).touch()
            for name in FIRST_WEIGHTS:
                generate(work, first, name, corpora / name, GENERATED[name][1])
            train_in_own_process(config_of(work, validation, FIRST_SETTINGS, FIRST_WEIGHTS), first)
        list_wrong_labels(work, first)
        for name, (_, count) in GENERATED.items():
            generate(work, first, name, corpora / name, count)
        train_in_own_process(config_of(work, validation, {"init": first}), long)
        bundle(long, LATIN_SCRIPT, digests_from=first)
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


def config_of(
    work: Path, validation: Path | None, settings: Mapping[str, Any], generated: Mapping[str, float] | None = None
) -> TrainConfig:
    """`generated` chooses the generated sources and their weights, instead of the config."""
    sources = plain(load_config("latin_script").data.sources)
    if generated is not None:
        sources = [each for each in sources if each["name"] in generated or each["name"] not in GENERATED]
        sources = [each | {"weight": generated.get(each["name"], each["weight"])} for each in sources]
    if validation:
        sources.append({"root": str(validation.resolve() / IAM), "splits": IAM_SAMPLE.partition("/")[2], "weight": 0})
        sources.append({"root": str(validation.resolve() / WASHINGTON), "name": "washington", "weight": 0})
    return load_config("latin_script", {"data.root": work / "corpora", "data.sources": sources, **settings})


def generate(work: Path, model: Path, name: str, folder: Path, count: int, compose: Compose = random_line) -> None:
    """Lines of the kind that GENERATED has under `name`. `model` finds the letters to splice."""
    if is_rendered(folder, count):
        return
    if name.startswith("spliced"):
        draw, capitals_share = _splicer(work, model).written, 0.0
    elif name == "rendered-print":
        draw, capitals_share = in_fonts([face for face in gather_faces(work / "fonts") if face.style == "printed"]), 0.3
    else:
        draw, capitals_share = in_fonts(gather_faces(work / "fonts")), 0.0
    render(folder, GENERATED[name][0], count, draw, capitals_share, compose)


def list_wrong_labels(work: Path, model: Path) -> None:
    """Once, into the file that is empty while the first model is trained."""
    if not (path := work / "corpora" / WRONG_LABELS_NAME).exists() or not path.stat().st_size:
        path.touch()
        suspects = sorted(line.proof.id for line in _proofread(work, model) if line.proof.is_suspect)
        write_atomically(path, "".join(f"{each}\n" for each in suspects))


def prepared(work: Path, source: Source) -> Lines:
    config = config_of(work, None, {})
    options = replace(config.data, sources=(source,))
    return Lines(read_for_training(options), options, config.preprocessing, config.text)


def written_lines(work: Path, model: Path, source: Source) -> Iterator[WrittenLine]:
    lines = prepared(work, replace(source, skip_ids=None))
    places = {sample.id: at for at, sample in enumerate(lines.samples)}
    for proof in proofs_of(lines, model, work / "proofs" / model.stem / f"{source.name}.jsonl"):
        at = places[proof.id]
        yield WrittenLine(f"{source.name}/{lines.samples[at].group}", lines.cache[at].pixels, proof)


@cache
def _splicer(work: Path, model: Path) -> Splicer:
    return Splicer([line for line in _proofread(work, model) if line.proof.is_read_well])


def _proofread(work: Path, model: Path) -> Iterator[WrittenLine]:
    for source in load_config("latin_script").data.sources:
        if source.name in PROOFREAD:
            yield from written_lines(work, model, source)


if __name__ == "__main__":
    main()
