"""How far a run has come, how far it may go, and the learning rate in between."""

import re
from dataclasses import dataclass
from typing import Any

from crnn.errors import InputError

BUDGET_KEYS = ("max_time", "max_epochs", "max_steps")
_WARM_UP_SHARE = 0.03
_DECAY_SHARE = 0.6


@dataclass
class RunState:
    """All that a resumed run needs besides weights and optimiser. Every rank holds the same."""

    epoch: int = 0  # finished epochs
    batch: int = 0  # finished batches of the next one
    step: int = 0
    elapsed_s: float = 0.0
    best_cer: float | None = None
    best_epoch: int = 0
    stale_validations: int = 0


@dataclass(frozen=True)
class Budget:
    """Whichever limit comes first ends the run."""

    seconds: float | None = None
    epochs: int | None = None
    steps: int | None = None

    @classmethod
    def from_trainer_settings(cls, settings: dict[str, Any]) -> "Budget":
        return cls(_seconds(settings.get("max_time")), _count(settings, "max_epochs"), _count(settings, "max_steps"))

    @classmethod
    def default_for(cls, batches_per_epoch: int) -> "Budget":
        """About 8,000 steps, within 5 to 200 epochs. Not a time, so that a seed repeats its run."""
        return cls(epochs=min(max(round(8000 / batches_per_epoch), 5), 200))

    def used_share(self, state: RunState, batches_in_epoch: int) -> float:
        epochs = state.epoch + state.batch / batches_in_epoch
        used = ((state.elapsed_s, self.seconds), (epochs, self.epochs), (state.step, self.steps))
        return max((value / limit for value, limit in used if limit is not None), default=0.0)

    def __str__(self) -> str:
        limits = (
            (self.seconds and round(self.seconds / 60, 2), "minutes"),
            (self.epochs, "epochs"),
            (self.steps, "steps"),
        )
        return " or ".join(f"{limit:g} {unit}" for limit, unit in limits if limit) or "no limit"


def annealed(used_share: float) -> float:
    """The share of the full learning rate: a short rise, a plateau, then a line down to zero."""
    return max(0.0, min(0.1 + used_share / _WARM_UP_SHARE, 1.0, (1 - used_share) / _DECAY_SHARE))


def _seconds(value: object) -> float | None:
    if value is None:
        return None
    match = re.fullmatch(r"(\d+):(\d+):(\d+):(\d+)", str(value))
    seconds = (
        sum(int(part) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True)) if match else 0
    )
    if not seconds:
        raise InputError(f"trainer.max_time is DD:HH:MM:SS, such as 00:00:10:00 for ten minutes, not {value}.")
    return seconds


def _count(settings: dict[str, Any], key: str) -> int | None:
    value = settings.get(key)
    if isinstance(value, str) and value.isdecimal():
        value = int(value)
    if value is None or value == -1:
        return None
    if type(value) is not int or value < 1:
        raise InputError(f"trainer.{key} must be a positive whole number, not {value}.")
    return value
