"""The settings of augmentation. Nothing here needs albumentations."""

from dataclasses import dataclass
from typing import Literal

from crnn.setting_checks import check_settings, within


@dataclass(frozen=True)
class AugmentationConfig:
    """Random distortion of the training lines."""

    kind: Literal["none", "grid_warp", "affine", "both", "compact", "drift", "own"] = "none"
    """both is grid warp, then affine; compact also varies width, slant and stroke weight; drift varies them along
    the line, and fades the ink. own stands for a transform that Python's train() was given."""
    warp_strength: float = 1.0
    """Multiplies every stretch, slant, turn, shift and warp; from 0 to 3."""
    ink_strength: float = 1.0
    """Multiplies the changes of stroke weight and the fading, in compact and drift; from 0 to 3."""
    masking: float = 0.0
    """The share of a line's width that bands of noise hide; from 0 to 0.5."""

    def __post_init__(self) -> None:
        check_settings(self, warp_strength=within(0, 3), ink_strength=within(0, 3), masking=within(0, 0.5))
