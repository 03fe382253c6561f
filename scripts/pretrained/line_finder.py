"""Train the bundled line finder from its sources, and write WORK/line-finder.safetensors.

It fetches the corpora and trains on them, and then for a short while on generated lists too. Started again,
it continues where it stopped.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from crnn import InputError
from crnn.corpora.pages.true_pages import read_page_corpus
from crnn.corpora.sample import DataOptions
from crnn.formats.atomic import write_atomically
from crnn.formats.models.model_file import LINE_FINDER, read_model_file
from crnn.training import load_config
from scripts.measuring import spread
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.gathering import gather, gather_faces
from scripts.pretrained.lists import write_pages

# By how many layouts each has. The hands and the held-out corpora are the recogniser's.
WEIGHTS = {
    "poilus": 9,
    "htromance-modern": 9,
    "copiste": 8,
    "timeus": 7,
    "cremma-mss-18": 7,
    "cremma-mss-19": 7,
    "lectaurep-repertoires": 6,
    "lectaurep-bronod": 3,
    "lectaurep-mariages": 3,
    "ehri": 4,
    "tapuscorpus": 3,
    "htromance-latin": 5,
    "htromance-french": 4,
    "htrogene-latin": 4,
    "deeds": 4,
    "htromance-spain": 3,
    "htrogene-italian": 3,
    "cremma-medieval-lat": 3,
    "gallicorpora-mss-15": 3,
    "htrogene-spanish": 3,
    "eutyches": 2,
}
EPOCHS = 7
SETTINGS = {
    "trainer.accelerator": "cpu",
    "trainer.devices": 2,
    "trainer.max_epochs": EPOCHS,
    # So the last weights are kept. The F1 of 25 pages cannot rank the epochs, and does not see the outlines improve.
    "trainer.check_val_every_n_epoch": EPOCHS,
}
# The second stage sees some pages of some corpora, which is enough for it not to forget them.
REMINDERS = (
    "poilus", "htromance-modern", "copiste", "timeus", "cremma-mss-18", "cremma-mss-19", "lectaurep-repertoires",
    "ehri", "htromance-latin", "htromance-french", "htrogene-italian", "deeds",
)  # fmt: skip
REMINDING_PAGES, LIST_PAGES, LIST_WEIGHT = 50, 300, 18
SECOND_SHARE = 0.4
LIST_SETTINGS = {
    "trainer.accelerator": "cpu",
    "trainer.max_steps": 1000,
    "trainer.check_val_every_n_epoch": 100,
    "batch.size": 6,
    "optimizer.learning_rate": 2e-4,
}


def sources() -> list[dict[str, object]]:
    recognisers = load_config("latin_script").data.sources
    return [
        {"root": each.root, "hand": each.hand, "weight": WEIGHTS.get(each.name, 0), "train_on_all": bool(each.weight)}
        for each in recognisers
        if each.name in WEIGHTS or not each.weight
    ]


def sources_with_lists(work: Path) -> list[dict[str, object]]:
    write_pages(work / "corpora/lists", gather_faces(work / "fonts"), LIST_PAGES)
    for name in REMINDERS:
        if not (listed := work / "reminders" / name / "train.txt").exists():
            pages = spread(read_page_corpus(DataOptions(str(work / "corpora" / name))).samples, REMINDING_PAGES + 1)
            write_atomically(listed.with_stem("valid"), f"{pages[0].id}\n")
            write_atomically(listed, "".join(f"{page.id}\n" for page in pages[1:]))
    real = [{"root": name, "weight": WEIGHTS[name], "splits": str(work / "reminders" / name)} for name in REMINDERS]
    return [*real, {"root": "lists", "weight": LIST_WEIGHT, "train_on_all": True}]


def blend(path: Path, first_stage: str | Path) -> None:
    """Weights between the two stages' find nearly as many short lines, and lose less on real pages."""
    model, earlier = read_model_file(path), read_model_file(first_stage).part("network")
    weights = {
        name: (SECOND_SHARE * values + (1 - SECOND_SHARE) * earlier[name]).astype(values.dtype)
        for name, values in model.part("network").items()
    }
    model.with_part("network", weights).save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--start", metavar="MODEL", help="a finished first stage; WORK/corpora needs only the second's")
    parsed = parser.parse_args()
    work = parsed.work.resolve()
    try:
        root = {"data.root": work / "corpora"}
        if parsed.start is None:
            gather("corpora.tsv", work / "corpora")
            first = {"data.sources": sources(), **SETTINGS}
            train_in_own_process(load_config("line_finder", root | first), work / "finder")
        second = {"data.sources": sources_with_lists(work), "init": parsed.start or work / "finder", **LIST_SETTINGS}
        train_in_own_process(load_config("line_finder", root | second), work / "with_lists")
        bundle(work / "with_lists", LINE_FINDER)
        blend(work / f"{LINE_FINDER}.safetensors", second["init"])
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
