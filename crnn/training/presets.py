"""The networks by name, each with the recipe that it is trained by, as config keys."""

from typing import Any

_HALVE = [2, 2]
_HALVE_HEIGHT = [2, 1]

_THESIS_RECIPE = {
    "preprocessing.margin_px": 0,
    "preprocessing.enhance_contrast": False,
    "augmentation.kind": "grid_warp",
    "batch.size": 16,
    "optimizer.name": "rmsprop",
    "optimizer.patience": 20,
    "optimizer.loss_per": "character",
}

_COMPACT_RECIPE = {
    "preprocessing.correct_slant": True,
    "preprocessing.normalise_profile": True,
    "model.stack.dropout": 0.2,
    "model.stack.dropout_position": "both",
    "augmentation.kind": "drift",
    "optimizer.name": "muon",
    "optimizer.learning_rate": 6e-3,
    "optimizer.weight_decay": 0.15,
    "optimizer.schedule": "anneal",
    "optimizer.clip_norm": 20.0,
    "optimizer.shortcut_weight": 0.3,
}


def _residual_encoder(first: int, *stages: int) -> list[dict[str, Any]]:
    """Each stage halves the height and adds a residual block. A frame is four pixels wide."""
    blocks: list[dict[str, Any]] = [{"channels": first, "kernel": 5, "stride": _HALVE}]
    for index, channels in enumerate(stages):
        blocks.append({"channels": channels, "stride": _HALVE_HEIGHT if index else _HALVE})
        blocks.append({"channels": channels, "residual": True})
    return blocks


PRESETS: dict[str, dict[str, Any]] = {
    "puigcerver": {
        **_THESIS_RECIPE,
        "preprocessing.height_px": 128,
        "model.encoder.activation": "leaky_relu",
        "model.encoder.blocks": [
            {"channels": 16, "pool_stride": _HALVE},
            {"channels": 32, "pool_stride": _HALVE},
            {"channels": 48, "pool_stride": _HALVE, "dropout": 0.2},
            {"channels": 64, "dropout": 0.2},
            {"channels": 80, "dropout": 0.2},
        ],
        "model.stack.layers": 5,
        "model.stack.cells": 256,
        "model.stack.dropout": 0.5,
        "model.stack.dropout_position": "after",
        "optimizer.learning_rate": 3e-4,
    },
    "wigington": {
        **_THESIS_RECIPE,
        "preprocessing.height_px": 80,
        "model.encoder.blocks": [
            {"channels": 64, "pool_stride": _HALVE},
            {"channels": 128, "pool_stride": _HALVE},
            {"channels": 256, "batch_norm": False},
            {"channels": 256, "batch_norm": False, "pool_stride": _HALVE_HEIGHT},
            {"channels": 512, "batch_norm": False},
            {"channels": 512, "batch_norm": False, "pool_stride": _HALVE_HEIGHT},
        ],
        "model.stack.layers": 2,
        "model.stack.cells": [512, 256],
        "model.stack.dropout": 0.5,
        "model.stack.dropout_position": "before",
        "optimizer.learning_rate": 5e-5,
    },
    "compact": {
        **_COMPACT_RECIPE,
        "model.encoder.blocks": _residual_encoder(24, 48, 64, 96),
        "model.stack.projection": 192,
        "model.stack.layers": 2,
        "model.stack.cells": 128,
    },
    "compact_large": {
        **_COMPACT_RECIPE,
        "preprocessing.height_px": 64,
        "model.encoder.blocks": _residual_encoder(32, 64, 128, 192),
        "model.stack.projection": 384,
        "model.stack.layers": 3,
        "model.stack.cells": 256,
        "batch.max_pixels": 1_000_000,
        "optimizer.learning_rate": 3e-3,
    },
}


def preset_values(preset: str, stack_preset: str | None = None) -> dict[str, Any]:
    """Height and learning rate go with the encoder, also where the stack is another preset's."""
    stack = {key: value for key, value in PRESETS[stack_preset or preset].items() if key.startswith("model.stack.")}
    return {key: value for key, value in PRESETS[preset].items() if not key.startswith("model.stack.")} | stack
