"""The Lightning module of a line finder."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor, nn

from crnn.corpora.sources import source_name
from crnn.evaluation.baseline_matching import LineCounts
from crnn.formats.model_file import ModelFile
from crnn.layout.evaluating import ScoredPage, score_page
from crnn.layout.finder import LineFinder
from crnn.layout.network import FinderNetwork
from crnn.layout.settings import ASCENT, BASELINE, LEFT_END
from crnn.models.protocol import weights_of
from crnn.training.config import OptimizerConfig
from crnn.training.finder_data import CropBatch, PageBatch
from crnn.training.optimizers import annealed, clip_gradients, new_optimizer, set_rate

_REACH_WEIGHT = 0.5


def finder_loss(maps: Tensor, targets: Tensor) -> Tensor:
    """Of [B, 5, H, W] maps. Dice's overlap makes the few pixels of baselines and ends count."""
    loss = maps.new_zeros(())
    for chosen, weight in ((slice(BASELINE, LEFT_END), 1.0), (slice(LEFT_END, ASCENT), 0.5)):
        logits, wanted = maps[:, chosen], targets[:, chosen]
        likely = logits.sigmoid()
        overlap = (2 * (likely * wanted).sum() + 1) / (likely.square().sum() + wanted.square().sum() + 1)
        loss = loss + 4 * nn.functional.binary_cross_entropy_with_logits(logits, wanted) + weight * (1 - overlap)
    on_baseline = targets[:, BASELINE:LEFT_END]
    errors = (maps[:, ASCENT:] - targets[:, ASCENT:]).abs()
    return loss + _REACH_WEIGHT * (errors * on_baseline).sum() / (on_baseline.sum() + 1)


class FinderModule(LightningModule):
    shortcut = None  # which a checkpoint asks for

    def __init__(
        self, network: FinderNetwork, description: ModelFile, settings: OptimizerConfig, by_source: bool
    ) -> None:
        """`description` is the model without its weights."""
        super().__init__()
        self.network, self._description, self._settings, self._by_source = network, description, settings, by_source
        self.used_share: Callable[[], float] | None = None
        self.shown: ScoredPage | None = None  # this rank's first page in the latest validation
        self.rates: dict[str, float] = {}
        self.source_rates: dict[str, float] = {}
        self.train()

    @property
    def error(self) -> float:
        return 1 - self.rates["f1"]

    def model_file(self) -> ModelFile:
        return self._description.with_part("network", weights_of(self.network.state_dict()))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return new_optimizer(self, self.network, self._settings)

    def configure_gradient_clipping(
        self, optimizer: Any, gradient_clip_val: Any = None, gradient_clip_algorithm: Any = None
    ) -> None:
        clip_gradients(self, self._settings, optimizer, gradient_clip_val, gradient_clip_algorithm)

    def on_train_batch_start(self, batch: CropBatch, batch_idx: int) -> None:
        factor = annealed(self.used_share()) if self._settings.schedule == "anneal" and self.used_share else 1.0
        if not self.trainer.lr_scheduler_configs:
            set_rate(self.trainer.optimizers[0], self._settings.learning_rate * factor)

    def training_step(self, batch: CropBatch, batch_idx: int) -> dict[str, Any]:
        loss = finder_loss(self.network(batch.images), batch.targets)
        self.log("train/loss", loss, batch_size=len(batch.ids))
        return {"loss": loss}

    def on_validation_start(self) -> None:
        self._finder, self.shown = LineFinder(self._description, self.network.maps), None
        self._counts: dict[str, LineCounts] = {}

    def validation_step(self, batch: PageBatch, batch_idx: int) -> None:
        for page in batch.pages:
            scored = score_page(self._finder, page)
            self._counts[page.id] = scored.counts
            self.shown = self.shown or (None if scored.error else scored)

    def on_validation_epoch_end(self) -> None:
        shares: list[Any] = [self._counts] * self.trainer.world_size
        if self.trainer.world_size > 1:
            torch.distributed.all_gather_object(shares, self._counts)
        by_source = defaultdict(list)
        for page_id, counts in sorted(pair for share in shares for pair in share.items()):
            by_source[source_name(page_id)].append(counts)
        totals = {name: LineCounts.total(pages) for name, pages in by_source.items()}
        self.rates = LineCounts.total(totals.values()).rates()
        self.source_rates = {name: total.rates()["f1"] for name, total in totals.items() if self._by_source}
        self.log_dict({f"valid/{name}": rate for name, rate in self.rates.items()}, sync_dist=True, reduce_fx="max")
