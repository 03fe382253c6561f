"""Train WORK/latin-script.safetensors further, in stages, and write WORK/continued/latin-script.safetensors.

scripts.pretrained.latin_script writes the first of these. Each stage ends in a finished model, and the script continues
where it stopped if it is started again. crnn/pretrained/latin-script.md says what it needs.
"""

import argparse
import logging
import subprocess
import sys
from pathlib import Path

from crnn import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.continuing.ingredients import FIRST_MODEL, Material
from scripts.pretrained.latin_script import config_of

_INGREDIENTS = ("sentences", "csafe")  # those that helped in `reproduce ingredients`
_SHARE = 0.5
_STAGES = (
    {"trainer.max_epochs": 4, "optimizer.learning_rate": 1.2e-3, "seed": 1},
    {"trainer.max_epochs": 4, "optimizer.learning_rate": 6e-4, "seed": 2},
)
_TWO_CORES = {"batch.max_pixels": 250_000, "trainer.accelerator": "cpu", "trainer.devices": 2}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--validation", type=Path, metavar="DATA", help="also validate on IAM and Washington from here")
    arguments = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("crnn").setLevel(logging.INFO)
    work = arguments.work.resolve()
    model = first = work / FIRST_MODEL
    try:
        settings = Material(work, first, _SHARE).settings(_INGREDIENTS, arguments.validation) | _TWO_CORES
        for number, stage in enumerate(_STAGES, 1):
            run = work / "continued" / f"stage_{number}"
            if not (run / "metrics.json").exists():
                train_in_own_process(config_of(work, None, settings | stage | {"init": model}), run)
            bundle(model := run, LATIN_SCRIPT, digests_from=first)
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
