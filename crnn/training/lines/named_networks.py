"""Lightning modules that build their own network, and the same from a run's config."""

from dataclasses import asdict, replace
from typing import Any

from crnn.formats.records import primitives
from crnn.models.crnn import CRNN, start_with_blanks
from crnn.models.presets import ModelConfig, Preset
from crnn.training.lines.module import CtcModule
from crnn.training.settings.config import Recipe, TrainConfig
from crnn.training.settings.recipes import usual_pixels, with_recipe


class _NamedNetwork(CtcModule):
    _preset: Preset

    def __init__(
        self, alphabet: str, *, height_px: int | None = None, recipe: Recipe = "fast", **optimizer: Any
    ) -> None:
        """`recipe` sets the dropout and the optimiser. The other keywords are `CtcModule`'s."""
        config = with_recipe(ModelConfig(self._preset), TrainConfig(recipe=recipe).recipe)
        if height_px is not None:
            config = replace(config, preprocessing=replace(config.preprocessing, height_px=height_px))
        defaults = optimizer_keywords(config)
        if defaults["rate_pixels"]:  # the recipe's rate is meant for the datamodule's own batch, and a user's for any
            defaults["rate_pixels"] = (
                None if "learning_rate" in optimizer else usual_pixels(config.preprocessing.height_px)
            )
        super().__init__(new_network(config, len(alphabet) + 1), alphabet, **defaults | optimizer)
        self.save_hyperparameters(primitives({"height_px": config.preprocessing.height_px, "recipe": recipe}))


class Puigcerver(_NamedNetwork):
    """Puigcerver's network, for lines 128 px high."""

    _preset = "puigcerver"


class Wigington(_NamedNetwork):
    """Wigington's network, for lines 80 px high."""

    _preset = "wigington"


class Compact(_NamedNetwork):
    """The default network, for lines 48 px high."""

    _preset = "compact"


def new_network(config: TrainConfig, class_count: int) -> CRNN:
    network = CRNN(config.model.architecture, config.preprocessing.height_px, class_count)
    if config.model.start_with_blanks and config.init is None:
        start_with_blanks(network.output)
    return network


def optimizer_keywords(config: TrainConfig) -> dict[str, Any]:
    """Stopping is not the module's job."""
    return {key: value for key, value in asdict(config.optimizer).items() if key != "patience"}
