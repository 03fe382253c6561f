"""Every setting of a training run. The presets fill in the network and its recipe."""

from dataclasses import dataclass, field
from typing import Any, Literal

from crnn.baselines.deformation.settings import DeformationSettings
from crnn.baselines.dtw.settings import DtwSettings
from crnn.baselines.hmm.settings import HmmSettings
from crnn.corpora.sample import DataOptions
from crnn.errors import InputError
from crnn.formats.setting_checks import require_positive
from crnn.imaging.preprocessing import Preprocessing
from crnn.models.architecture import Architecture, EncoderSpec, StackSpec
from crnn.text.normalisation import TextNormalisation

Preset = Literal["compact", "compact_large", "puigcerver", "wigington"]


@dataclass(frozen=True)
class ModelConfig:
    """The network."""

    preset: Preset = "compact"
    """Sets the defaults of the network, its preprocessing, batches and optimiser."""
    stack_preset: Preset | None = None
    """Take the recurrent stack from another of model.preset's choices."""
    encoder: EncoderSpec = field(default_factory=EncoderSpec)
    stack: StackSpec = field(default_factory=StackSpec)
    freeze_encoder: bool = False
    """With --init: train only the recurrent stack and the output layer."""

    @property
    def architecture(self) -> Architecture:
        return Architecture(self.encoder, self.stack)


@dataclass(frozen=True)
class AugmentationConfig:
    """Random distortion of the training lines."""

    kind: Literal["none", "grid_warp", "affine", "both", "compact", "drift"] = "none"
    """both is grid warp, then affine; compact also varies width, slant and stroke weight; drift varies them along
    the line, and fades the ink."""


@dataclass(frozen=True)
class BatchConfig:
    """Training batches, per device. They hold lines of similar width."""

    size: int | None = None
    """Lines in a batch; null takes as many as fit max_pixels."""
    max_pixels: int = 140_000
    """Lines times height times the widest line's width."""
    workers: int | None = None
    """Processes that augment lines; null is none on the CPU and up to 4 with a GPU."""

    def __post_init__(self) -> None:
        require_positive(self, "size", "max_pixels")
        if (self.workers or 0) < 0:
            raise InputError("workers cannot be negative")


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

    def __post_init__(self) -> None:
        require_positive(self, "learning_rate", "patience", "clip_norm", "clip_value")
        if min(self.weight_decay, self.shortcut_weight) < 0:
            raise InputError("weight_decay and shortcut_weight cannot be negative")


@dataclass(frozen=True)
class TrainConfig:
    """The run."""

    kind: Literal["crnn", "dtw", "deformation", "hmm"] = "crnn"
    """The kind of recogniser."""
    out: str | None = None
    """The run folder; by default a new one in runs/."""
    seed: int = 0
    """Seeds the weights, the order of the lines and their augmentation."""
    init: str | None = None
    """A model to continue from; its alphabet is extended as needed."""
    checkpoint_minutes: float = 10.0
    """Within a long epoch, save this often."""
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

    def __post_init__(self) -> None:
        require_positive(self, "checkpoint_minutes")
        if self.seed < 0:
            raise InputError("seed cannot be negative")
        if self.model.freeze_encoder and self.init is None:
            raise InputError("model.freeze_encoder needs --init MODEL, or the encoder would stay random")


NETWORK_SECTIONS = ("model", "augmentation", "batch", "optimizer", "init", "checkpoint_minutes")
BASELINE_KINDS = ("dtw", "deformation", "hmm")
