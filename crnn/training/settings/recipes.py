"""The two ways of training, for any network. A recipe may change preprocessing and dropout, but never a layer."""

import math
from dataclasses import dataclass, replace

from crnn.augmentation.settings import AugmentationConfig
from crnn.imaging.preprocessing import Preprocessing
from crnn.models.presets import DESIGNS, ModelConfig, Preset
from crnn.training.settings.config import BatchConfig, OptimizerConfig, Recipe, TrainConfig

FAST_PREPROCESSING = Preprocessing(correct_slant=True, normalise_profile=True)
FAST_OPTIMIZER = OptimizerConfig("muon", learning_rate=3e-3, weight_decay=0.15, schedule="anneal", clip_norm=20.0)
_THESIS_RATES: dict[Preset, float] = {"wigington": 5e-5}
_THESIS_RATE = 3e-4


@dataclass(frozen=True)
class _Adaptation:
    """What `fast` does differently for each network."""

    learning_rate: float
    max_pixels: int
    margin_px: int = 8
    width_scale: float = 1.0  # that leaves about four frames for a character; with three, they learn worse
    dropout: float | None = None  # in the recurrent stack; None keeps the network's
    weight_decay: float = FAST_OPTIMIZER.weight_decay
    epochs: int | None = None  # where the user sets no budget; None goes by the amount of data


_ADAPTATIONS: dict[Preset, _Adaptation] = {
    "compact": _Adaptation(6e-3, 140_000),
    "compact_medium": _Adaptation(3e-3, 400_000),
    "compact_large": _Adaptation(3e-3, 1_000_000),
    "puigcerver": _Adaptation(3e-3, 760_000, 12, 0.8, dropout=0.3, weight_decay=0.5, epochs=50),
    "wigington": _Adaptation(2e-3, 250_000, 8, 0.65, weight_decay=0.8, epochs=50),
}
_FINE_TUNING = _Adaptation(1e-3, 140_000)


def usual_recipe(preset: Preset) -> Recipe:
    """The recipe of a config that names none."""
    return "thesis" if preset in ("puigcerver", "wigington") else "fast"


def with_recipe(model: ModelConfig, recipe: Recipe) -> TrainConfig:
    """The defaults of a run that trains `model` by `recipe`."""
    return _thesis(model) if recipe == "thesis" else _fast(model)


def for_fine_tuning(config: TrainConfig) -> TrainConfig:
    """The defaults of `fast`, changed for the weights of a bundled model."""
    pixels = _FINE_TUNING.max_pixels
    optimizer = replace(
        config.optimizer, learning_rate=_FINE_TUNING.learning_rate, shortcut_weight=0.0, rate_pixels=pixels
    )
    return replace(config, optimizer=optimizer, batch=BatchConfig(max_pixels=pixels), trainer={})


def for_unlabelled(config: TrainConfig, preprocessing: Preprocessing) -> TrainConfig:
    """The defaults of `fast` for a network that learns from its own readings, and so must find them hard to repeat."""
    config, pixels = for_fine_tuning(config), usual_pixels(preprocessing.height_px, preprocessing.width_scale)
    return replace(
        config,
        augmentation=replace(config.augmentation, masking=0.15),
        batch=BatchConfig(max_pixels=pixels),
        optimizer=replace(config.optimizer, learning_rate=7e-4, rate_pixels=pixels),
    )


def for_own_network(config: TrainConfig) -> TrainConfig:
    """The defaults without what needs to know a network's layers."""
    model, optimizer = replace(config.model, start_with_blanks=False), replace(config.optimizer, shortcut_weight=0.0)
    return replace(config, model=model, optimizer=optimizer)


def for_finder(is_adapted: bool) -> TrainConfig:
    optimizer = replace(FAST_OPTIMIZER, learning_rate=5e-4 if is_adapted else 3e-3, weight_decay=0.05, clip_norm=2.0)
    return TrainConfig(kind="finder", optimizer=optimizer)


def usual_pixels(height_px: int, width_scale: float = 1.0) -> int:
    """A batch of as many lines as `compact`'s."""
    return math.ceil(BatchConfig.max_pixels * (height_px / FAST_PREPROCESSING.height_px) ** 2 * width_scale)


def is_set_by_recipes(key: str) -> bool:
    prefixes = ("preprocessing.", "augmentation.", "batch.", "optimizer.", "model.stack.dropout", "model.start_with")
    return key.startswith(prefixes) and key not in (
        "preprocessing.height_px",
        "preprocessing.polarity",
        "batch.workers",
    )


def _thesis(model: ModelConfig) -> TrainConfig:
    """Brinkmann's (2019)."""
    rate = _THESIS_RATES.get(model.preset, _THESIS_RATE)
    return TrainConfig(
        recipe="thesis",
        preprocessing=Preprocessing(DESIGNS[model.preset].height_px, margin_px=0, enhance_contrast=False),
        model=model,
        augmentation=AugmentationConfig("grid_warp"),
        batch=BatchConfig(size=16, by_width=False),
        optimizer=OptimizerConfig("rmsprop", rate, patience=20, loss_per="character"),
    )


def _fast(model: ModelConfig) -> TrainConfig:
    own = _ADAPTATIONS[model.preset]
    if own.dropout is not None:
        model = replace(model, stack=replace(model.stack, dropout=own.dropout))
    height_px = DESIGNS[model.preset].height_px
    return TrainConfig(
        recipe="fast",
        preprocessing=replace(
            FAST_PREPROCESSING, height_px=height_px, margin_px=own.margin_px, width_scale=own.width_scale
        ),
        model=replace(model, start_with_blanks=True),
        augmentation=AugmentationConfig("drift"),
        batch=BatchConfig(max_pixels=own.max_pixels, scale=None),
        optimizer=replace(
            FAST_OPTIMIZER,
            learning_rate=own.learning_rate,
            weight_decay=own.weight_decay,
            shortcut_weight=0.3,
            rate_pixels=own.max_pixels,
        ),
        trainer={"max_epochs": own.epochs} if own.epochs else {},
    )
