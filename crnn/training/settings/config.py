"""Every setting of a training run. The preset and the recipe fill in the defaults."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from crnn.augmentation.settings import AugmentationConfig
from crnn.baselines.deformation.settings import DeformationSettings
from crnn.baselines.dtw.settings import DtwSettings
from crnn.baselines.hmm.settings import HmmSettings
from crnn.corpora.sample import DataOptions
from crnn.errors import InputError
from crnn.imaging.preprocessing import Preprocessing
from crnn.layout.settings import FinderSettings
from crnn.models.presets import ModelConfig
from crnn.setting_checks import POSITIVE, at_least, between, check_settings
from crnn.text.normalisation import TextNormalisation

Recipe = Literal["thesis", "fast"]
BUDGET_KEYS = ("max_time", "max_epochs", "max_steps")
SCALED_EPOCHS = 2  # a scaled batch gets this many times the epochs, where the user has set no budget
# The run folder and the sharding are crnn's, so these arguments of the Trainer keep these values.
MANAGED_TRAINER_KEYS: dict[str, Any] = {
    "logger": False,
    "enable_checkpointing": False,
    "enable_model_summary": False,
    "use_distributed_sampler": False,
    "reload_dataloaders_every_n_epochs": 1,
    "callbacks": None,
    "default_root_dir": None,
    "overfit_batches": 0.0,
}


@dataclass(frozen=True)
class BatchConfig:
    """Training batches, per device."""

    size: int | None = None
    """Lines in a batch; null takes as many as fit max_pixels."""
    max_pixels: int = 140_000
    """Lines times height times the widest line's width."""
    workers: int | None = None
    """Processes that augment lines; null is none on the CPU, and with a GPU one for each spare core, up to 8."""
    by_width: bool = True
    """Put lines of similar width together, which saves time on padding; false draws them at random."""
    scale: int | None = 1
    """Above 1, a batch has this many times as many lines, and one of at most 16 shapes. null chooses by the device,
    the data and the budget: 1 on a CPU and up to 8 on a GPU. That is the default of fast, unless you set the batch."""

    def __post_init__(self) -> None:
        check_settings(self, size=POSITIVE, max_pixels=POSITIVE, workers=at_least(0), scale=POSITIVE)
        if (self.scale or 1) > 1 and not self.by_width:
            raise InputError("a scale above 1 needs by_width. For batches drawn at random, raise size")


@dataclass(frozen=True)
class OptimizerConfig:
    """The optimiser, its schedule and the loss."""

    name: Literal["adamw", "muon", "rmsprop"] = "adamw"
    """muon leaves the first and last layers to AdamW; rmsprop runs with momentum 0.5 and alpha 0.95."""
    learning_rate: float = 1e-3
    """The highest rate of the schedule."""
    weight_decay: float = 0.0
    """Not applied to biases and batch norm."""
    schedule: Literal["constant", "anneal"] = "constant"
    """anneal warms up, then falls to zero at the end of the budget in trainer."""
    patience: int | None = None
    """Stop after this many validations without a better CER."""
    clip_norm: float | None = None
    """Scale the gradient down to this norm."""
    clip_value: float | None = None
    """Clamp each gradient value to plus or minus this."""
    loss_per: Literal["line", "character"] = "line"
    """What the CTC loss is averaged over."""
    shortcut_weight: float = 0.0
    """Weight of a second CTC loss straight from the encoder, which speeds up early training."""
    rate_pixels: float | None = None
    """The batch that learning_rate is meant for. The rate grows with the root of a larger one, over all devices, up to
    twice. null keeps the rate as it is, and is the default where learning_rate is given."""

    def __post_init__(self) -> None:
        positive = ("learning_rate", "patience", "clip_norm", "clip_value", "rate_pixels")
        check_settings(self, weight_decay=at_least(0), shortcut_weight=at_least(0), **dict.fromkeys(positive, POSITIVE))


@dataclass(frozen=True)
class TrainConfig:
    """The run."""

    kind: Literal["crnn", "dtw", "deformation", "hmm", "finder"] = "crnn"
    """The kind of recogniser, or finder for a network that finds the lines on a page."""
    recipe: Recipe = "fast"
    """How the network is trained, which sets the defaults of preprocessing, dropout, augmentation, batches and
    optimiser. thesis is Brinkmann's, and the default for puigcerver and wigington; fast needs far fewer epochs."""
    out: str | None = None
    """The run folder; by default a new one in runs/."""
    seed: int = 0
    """Seeds the weights, the order of the lines and their augmentation."""
    init: str | None = None
    """A model to continue from, such as latin-script; its alphabet is extended as needed."""
    checkpoint_minutes: float = 10.0
    """Within a long epoch, save this often."""
    weight_average: float | None = None
    """Validate and keep a moving average of the weights, with this decay for each step, such as 0.99."""
    data: DataOptions = field(default_factory=DataOptions)
    text: TextNormalisation = field(default_factory=TextNormalisation)
    preprocessing: Preprocessing = field(default_factory=Preprocessing)
    model: ModelConfig = field(default_factory=ModelConfig)
    augmentation: AugmentationConfig = field(default_factory=AugmentationConfig)
    batch: BatchConfig = field(default_factory=BatchConfig)
    optimizer: OptimizerConfig = field(default_factory=OptimizerConfig)
    trainer: dict[str, Any] = field(default_factory=dict)
    dtw: DtwSettings = field(default_factory=DtwSettings)
    deformation: DeformationSettings = field(default_factory=DeformationSettings)
    hmm: HmmSettings = field(default_factory=HmmSettings)
    check_labels: bool = True
    """At the end, read every training line once more and rank those whose texts are most likely wrong."""
    finder: FinderSettings = field(default_factory=FinderSettings)

    def __post_init__(self) -> None:
        check_settings(self, checkpoint_minutes=POSITIVE, seed=at_least(0), weight_average=between(0, 1))
        if self.model.freeze_encoder and self.init is None:
            raise InputError("model.freeze_encoder needs --init MODEL, or the encoder would stay random")
        if self.model.freeze_encoder and self.model.network:
            raise InputError("model.freeze_encoder is for crnn's own networks. Freeze layers in your class instead")
        if self.data.unlabelled is not None and self.kind != "crnn":
            raise InputError(f"data.unlabelled is for a recogniser's network, and not for the kind {self.kind}")
        if self.data.unlabelled is not None and self.init is None:
            raise InputError(
                "data.unlabelled needs a model that can already read. Add --init latin-script, or your own"
            )
        if self.data.unlabelled is None and self.data.language != DataOptions.language:
            raise InputError("data.language is for data.unlabelled. To read in a language, give --language to `read`")
        if self.data.sources and self.kind in BASELINE_KINDS:
            raise InputError("data.sources is for networks. Give a baseline one corpus, with data.root")

    def with_scale(self, scale: int) -> "TrainConfig":
        """With batch.scale chosen, and the recipe's epochs to match."""
        trainer = dict(self.trainer)
        if scale > 1 and isinstance(self.trainer, UsualBudget) and self.trainer.is_unchanged:
            trainer["max_epochs"] *= SCALED_EPOCHS
        return replace(self, batch=replace(self.batch, scale=scale), trainer=trainer)


BASELINE_KINDS = ("dtw", "deformation", "hmm")
_OF_NETWORKS = ("batch", "optimizer", "init", "checkpoint_minutes", "weight_average")
_OF_RECOGNISERS = ("text", "preprocessing")
# The sections and keys that only some kinds use.
OWN_SETTINGS = {
    "crnn": (*_OF_NETWORKS, *_OF_RECOGNISERS, "recipe", "model", "augmentation", "check_labels"),
    "finder": (*_OF_NETWORKS, "finder"),
    **{kind: (*_OF_RECOGNISERS, kind) for kind in BASELINE_KINDS},
}


class UsualBudget(dict[str, Any]):
    """Trainer settings whose max_epochs is the recipe's and not the user's, so that a GPU may take more."""

    usual_epochs: int | None = None

    @property
    def is_unchanged(self) -> bool:
        return [self.get(key) for key in BUDGET_KEYS] == [None, self.usual_epochs, None]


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
    def default_for(cls, batches_per_epoch: int, factor: int = 1) -> "Budget":
        """About 8,000 steps, within 5 to 200 epochs, times `factor`. Not a time, so that a seed repeats its run."""
        return cls(epochs=factor * min(max(round(8000 / batches_per_epoch), 5), 200))

    def used_share(self, elapsed_s: float, epochs: float, steps: int) -> float:
        used = ((elapsed_s, self.seconds), (epochs, self.epochs), (steps, self.steps))
        return max((value / limit for value, limit in used if limit is not None), default=0.0)

    def __str__(self) -> str:
        limits = (
            (self.seconds and round(self.seconds / 60, 2), "minute"),
            (self.epochs, "epoch"),
            (self.steps, "step"),
        )
        return " or ".join(f"{limit:g} {unit}{'s' * (limit != 1)}" for limit, unit in limits if limit) or "no limit"


@dataclass(frozen=True)
class Plan:
    """What a run settles once it knows its data."""

    budget: Budget
    keeps_last: bool = False  # the last model, whatever its score
    epochs_between_validations: int = 1
    epochs_between_saves: int = 1
    saves_start: bool = False  # as the run's model, until there is a better one
    start_error: float | None = None  # on the validation lines, where a model must do as well to be kept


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
