"""What is different about a run that starts from a bundled model, or from one that descends from it."""

import logging
import math
import unicodedata

from crnn.batching.lines import Lines
from crnn.corpora.splits.provenance import base_of
from crnn.formats.models.model_file import LATIN_SCRIPT, ModelFile, read_model_file
from crnn.training.loop.run_folder import RunFolder
from crnn.training.settings.config import Budget, TrainConfig

logger = logging.getLogger(__name__)

_EPOCHS_BY_ROOT = 180  # divided by the root of the number of lines
FEWEST_TO_CHOOSE_BY = 20  # validation lines
_SMALL_DATA_LINES = 5000


def applies(config: TrainConfig, start: ModelFile | None) -> bool:
    return start is not None and config.recipe == "fast" and base_of(start) is not None


def starting_model(config: TrainConfig, folder: RunFolder) -> ModelFile | None:
    """A resumed run no longer needs the file that it started from."""
    if config.init is None or not folder.last_checkpoint.exists():
        return None if config.init is None else read_model_file(config.init)
    from crnn.training.loop.checkpoints import model_in_checkpoint  # it imports torch

    return model_in_checkpoint(folder.last_checkpoint)


def usual_budget(line_count: int) -> Budget:
    return Budget(epochs=min(max(round(_EPOCHS_BY_ROOT / math.sqrt(line_count)), 4), 40))


def epochs_between_validations(lines: Lines) -> int:
    """So that validation takes about a tenth of the time."""
    return math.ceil(3 * len(lines.valid) / len(lines.train))


def keeps_last_model(lines: Lines) -> bool:
    if len(lines.valid) >= FEWEST_TO_CHOOSE_BY and lines.valid is not lines.train:
        return False
    logger.info("There are too few validation lines to choose an epoch by, so the last one is kept.")
    return True


def suggest_pretrained(lines: Lines) -> None:
    if len(lines.train) >= _SMALL_DATA_LINES:
        return
    letters = [letter for at in lines.train for letter in lines.texts[at] if letter.isalpha()]
    if sum(unicodedata.name(letter, "").startswith("LATIN") for letter in letters) > 0.9 * len(letters):
        logger.info(
            "This run starts from scratch. With so few lines in Latin script, --init %s is likely to give fewer "
            "errors in less time.",
            LATIN_SCRIPT,
        )
