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
        "preprocessing.correct_slant": True,
        "preprocessing.normalise_profile": True,
        "model.encoder.blocks": [
            {"channels": 24, "kernel": 5, "stride": _HALVE},
            {"channels": 48, "stride": _HALVE},
            {"channels": 48, "residual": True},
            {"channels": 64, "stride": _HALVE_HEIGHT},
            {"channels": 64, "residual": True},
            {"channels": 96, "stride": _HALVE_HEIGHT},
            {"channels": 96, "residual": True},
        ],
        "model.stack.projection": 192,
        "model.stack.layers": 2,
        "model.stack.cells": 128,
        "model.stack.dropout": 0.25,
        "model.stack.dropout_position": "both",
        "augmentation.kind": "compact",
        "optimizer.name": "muon",
        "optimizer.learning_rate": 3e-3,
        "optimizer.weight_decay": 0.05,
        "optimizer.schedule": "anneal",
        "optimizer.clip_norm": 20.0,
        "optimizer.shortcut_weight": 0.3,
    },
}


def preset_values(preset: str, stack_preset: str | None = None) -> dict[str, Any]:
    """Height and learning rate go with the encoder, also where the stack is another preset's."""
    stack = {key: value for key, value in PRESETS[stack_preset or preset].items() if key.startswith("model.stack.")}
    return {key: value for key, value in PRESETS[preset].items() if not key.startswith("model.stack.")} | stack
