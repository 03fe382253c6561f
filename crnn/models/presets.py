"""The networks by name, and the settings that choose and change one."""

from dataclasses import dataclass, field
from typing import Any, Literal

from crnn.models.architecture import Architecture, Design, EncoderSpec, StackSpec
from crnn.models.compact import COMPACT, COMPACT_LARGE, COMPACT_MEDIUM
from crnn.models.puigcerver import PUIGCERVER
from crnn.models.wigington import WIGINGTON
from crnn.setting_checks import check_settings

Preset = Literal["compact", "compact_medium", "compact_large", "puigcerver", "wigington"]
DESIGNS: dict[Preset, Design] = {
    "compact": COMPACT,
    "compact_medium": COMPACT_MEDIUM,
    "compact_large": COMPACT_LARGE,
    "puigcerver": PUIGCERVER,
    "wigington": WIGINGTON,
}

# These very objects stand for "not given". None would hide their keys from the command line.
_PRESETS_ENCODER, _PRESETS_STACK = EncoderSpec(), StackSpec()


@dataclass(frozen=True)
class ModelConfig:
    """The network."""

    preset: Preset = "compact"
    """The network by name. It sets the encoder, the recurrent stack and the lines' height."""
    stack_preset: Preset | None = None
    """Take the recurrent stack from another of model.preset's choices."""
    encoder: EncoderSpec = field(default_factory=lambda: _PRESETS_ENCODER)
    stack: StackSpec = field(default_factory=lambda: _PRESETS_STACK)
    freeze_encoder: bool = False
    """With --init: train only the recurrent stack and the output layer."""
    start_with_blanks: bool = False
    """A new network starts out reading every frame as blank, which shortens early training."""
    network: str | None = None
    """A network of your own as MODULE:CLASS, made as CLASS(class_count, height_px). The preset then gives only the
    defaults for the lines' height and for the recipe."""
    keywords: dict[str, Any] | None = field(default=None, hash=False)
    """Further arguments for model.network, such as {layers: 4}."""

    def __post_init__(self) -> None:
        check_settings(self)
        if self.encoder is _PRESETS_ENCODER:
            object.__setattr__(self, "encoder", DESIGNS[self.preset].encoder)
        if self.stack is _PRESETS_STACK:
            object.__setattr__(self, "stack", DESIGNS[self.stack_preset or self.preset].stack)

    @property
    def architecture(self) -> Architecture:
        return Architecture(self.encoder, self.stack)
