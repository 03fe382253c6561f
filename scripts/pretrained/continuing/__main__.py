"""Train WORK/latin-script.safetensors further, in stages, and write WORK/continued/latin-script.safetensors.

scripts.pretrained.latin_script writes the first of these. Each stage ends in a finished model, and the script continues
where it stopped if it is started again. crnn/pretrained/latin-script.md says what it needs.
"""

import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from crnn import InputError
from crnn.formats.models.model_file import LATIN_SCRIPT
from crnn.training.settings.config import TrainConfig
from scripts.pretrained.bundling import bundle, train_in_own_process
from scripts.pretrained.continuing.averaging import averaged
from scripts.pretrained.continuing.ingredients import FIRST_MODEL, Material
from scripts.pretrained.latin_script import config_of, started

_INGREDIENTS = ("sentences", "csafe", "finder")  # chosen by `reproduce ingredients`
# A stage averages two runs. Masking alone gains nothing, and much in the mean with a run that lacks it.
_RUNS = {"plain": _INGREDIENTS, "masked": (*_INGREDIENTS, "masking")}
_SHARE = 0.5
_STAGES = (
    {"trainer.max_steps": 1500, "optimizer.learning_rate": 1.2e-3},
    {"trainer.max_steps": 1000, "optimizer.learning_rate": 8e-4},
)


def train_stage(configs: Mapping[Path, TrainConfig], out: Path) -> None:
    """Side by side, with a core for each."""
    waiting = {run: config for run, config in configs.items() if not (run / "metrics.json").exists()}
    with ThreadPoolExecutor() as threads:
        list(threads.map(train_in_own_process, waiting.values(), waiting))
    averaged(list(configs)).save(out)


def main() -> None:
    work, validation = started(__doc__)
    models = [first := work / FIRST_MODEL]  # the latest comes first
    try:
        material = Material(work, first, _SHARE)
        settings = {name: material.settings(each, validation) for name, each in _RUNS.items()}
        for number, stage in enumerate(_STAGES, 1):
            configs = {
                work / f"continued/stage_{number}_{name}": config_of(
                    work, None, own | stage | {"init": models[0], "seed": seed}
                )
                for seed, (name, own) in enumerate(settings.items(), len(settings) * number)
            }
            models.insert(0, work / f"continued/stage_{number}.safetensors")
            train_stage(configs, models[0])
            averaged(models).save(mean := work / "continued/mean.safetensors")
            bundle(mean, LATIN_SCRIPT, digests_from=first)
    except (InputError, subprocess.CalledProcessError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
