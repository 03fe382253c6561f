"""Train the bundled recogniser from its sources, and write WORK/latin-script.safetensors.

It fetches the corpora and fonts, renders lines, and trains. Started again, it continues where it stopped.
crnn/pretrained/latin-script.md says what it needs.
"""

import argparse
import logging
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from crnn import InputError
from crnn.formats.bundled import LATIN_SCRIPT
from crnn.formats.records import plain
from crnn.training import load_config
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.gathering import gather_corpora, gather_faces
from scripts.pretrained.rendering import is_rendered, render
from scripts.reproduce.bench import IAM, IAM_SAMPLE, WASHINGTON

LANGUAGES = {
    "rendered-english": {"en": 1},
    "rendered-german": {"de": 1},
    "rendered-other": {"es": 4, "it": 4, "pt": 3, "nl": 3, "fr": 2, "sv": 2, "pl": 2}
    | dict.fromkeys(("da", "nb", "fi", "cs", "hu", "ca"), 1),
}


@dataclass(frozen=True)
class Stage:
    name: str
    rendered_lines: tuple[int, int, int]  # for each of LANGUAGES
    settings: dict[str, Any]


FIRST = Stage("first", (20_000, 5_000, 7_000), {"trainer.max_epochs": 5})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--validation", type=Path, metavar="DATA", help="also validate on IAM and Washington from here")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("crnn").setLevel(logging.INFO)
    work = arguments.work.resolve()
    try:
        gather_corpora(work / "corpora")
        (work / "corpora/wrong-labels.tsv").touch()
        run = train_stage(FIRST, work, arguments.validation)
        bundle(run, LATIN_SCRIPT)
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


def train_stage(stage: Stage, work: Path, validation: Path | None) -> Path:
    run, sources = work / stage.name, plain(load_config("latin_script").data.sources)
    if (run / "metrics.json").exists():
        return run
    for (name, languages), count in zip(LANGUAGES.items(), stage.rendered_lines, strict=True):
        if not is_rendered(work / "corpora" / name, count):
            render(work / "corpora" / name, languages, count, gather_faces(work / "fonts"))
    if validation:
        sources.append({"root": str(validation.resolve() / IAM), "splits": IAM_SAMPLE.partition("/")[2], "weight": 0})
        sources.append({"root": str(validation.resolve() / WASHINGTON), "name": "washington", "weight": 0})
    config = load_config("latin_script", {"data.root": work / "corpora", "data.sources": sources, **stage.settings})
    train_in_own_process(config, run)
    return run


if __name__ == "__main__":
    main()
