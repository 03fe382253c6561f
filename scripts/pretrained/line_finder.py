"""Train the bundled line finder from its sources, and write WORK/line-finder.safetensors.

It fetches the corpora and trains. Started again, it continues where it stopped.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from crnn import InputError
from crnn.formats.models.model_file import LINE_FINDER
from crnn.training import load_config
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.gathering import gather_corpora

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


def sources() -> list[dict[str, object]]:
    recognisers = load_config("latin_script").data.sources
    return [
        {"root": each.root, "hand": each.hand, "weight": WEIGHTS.get(each.name, 0), "train_on_all": bool(each.weight)}
        for each in recognisers
        if each.name in WEIGHTS or not each.weight
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    work = parser.parse_args().work.resolve()
    try:
        gather_corpora(work / "corpora")
        config = load_config("line_finder", {"data.root": work / "corpora", "data.sources": sources(), **SETTINGS})
        train_in_own_process(config, work / "finder")
        bundle(work / "finder", LINE_FINDER)
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
