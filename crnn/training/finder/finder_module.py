"""The Lightning module of a line finder."""

from collections import defaultdict
from typing import Any

from torch import Tensor, nn

from crnn.corpora.sources import source_name
from crnn.evaluation.baseline_matching import LineCounts
from crnn.formats.models.model_file import ModelFile
from crnn.layout.evaluating import ScoredPage, score_page
from crnn.layout.finder import LineFinder
from crnn.layout.network import FinderNetwork
from crnn.layout.settings import ASCENT, BASELINE, LEFT_END
from crnn.training.finder.finder_data import CropBatch, PageBatch
from crnn.training.loop.base_module import NetworkModule
from crnn.training.loop.samplers import of_all_ranks
from crnn.training.settings.config import OptimizerConfig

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


class FinderModule(NetworkModule):
    network: FinderNetwork

    def __init__(
        self, network: FinderNetwork, description: ModelFile, settings: OptimizerConfig, by_source: bool
    ) -> None:
        super().__init__(network, settings, description)
        self._by_source = by_source
        self.shown: ScoredPage | None = None  # this rank's first page in the latest validation
        self.rates: dict[str, float] = {}
        self.train()

    @property
    def error(self) -> float:
        return 1 - self.rates["f1"]

    def training_step(self, batch: CropBatch, batch_idx: int) -> dict[str, Any]:
        loss = finder_loss(self.network(batch.images), batch.targets)
        self.log("train/loss", loss, batch_size=len(batch.ids))
        return {"loss": loss}

    def on_validation_start(self) -> None:
        self._finder, self.shown = LineFinder(self._described(), self.network.maps), None
        self._counts: dict[str, LineCounts] = {}

    def validation_step(self, batch: PageBatch, batch_idx: int) -> None:
        for page in batch.pages:
            scored = score_page(self._finder, page)
            self._counts[page.id] = scored.counts
            self.shown = self.shown or (None if scored.error else scored)

    def on_validation_epoch_end(self) -> None:
        by_source = defaultdict(list)
        for page_id, counts in sorted(of_all_ranks(self._counts).items()):
            by_source[source_name(page_id)].append(counts)
        totals = {name: LineCounts.total(pages) for name, pages in by_source.items()}
        self.rates = LineCounts.total(totals.values()).rates()
        self.source_rates = {name: total.rates()["f1"] for name, total in totals.items() if self._by_source}
        self.log_dict({f"valid/{name}": rate for name, rate in self.rates.items()}, sync_dist=True, reduce_fx="max")
