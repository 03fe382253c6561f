"""What a round trains on: the lines whose pseudo-labels are kept, and the labelled lines among them."""

from collections.abc import Mapping

import numpy as np

from crnn.batching.lines import Lines
from crnn.imaging.sources import ImageSource
from crnn.training.lines.fine_tuning import usual_budget

_FEWEST_DRAWS, _MOST_REPEATS = 1200, 6  # of pseudo-labelled lines in a round, and of one of them
_LABELLED_SHARE = 0.25  # of a round, at least
_DRAWS_IN_RUN, _FEWEST_ROUNDS, _MOST_ROUNDS = 9000, 4, 6


class RoundLines(Lines):
    """An epoch is a round. `unlabelled` lines have a text while their pseudo-label is kept."""

    _kept: list[int] | None = None  # before the first round, any of them may be

    def label(self, texts: Mapping[str, str]) -> None:
        """With none, the round has the labelled lines alone."""
        self._kept = [at for at in self.unlabelled if self.samples[at].id in texts]
        for at in self.unlabelled:
            self.texts[at] = texts.get(self.samples[at].id, "")

    @property
    def usual_rounds(self) -> int:
        rounds = round(_DRAWS_IN_RUN / _draws(len(self.unlabelled)))
        return min(max(rounds, _FEWEST_ROUNDS), _MOST_ROUNDS)

    def of_epoch(self, seed: int, epoch: int) -> list[int]:
        kept, labelled = self.unlabelled if self._kept is None else self._kept, super().of_epoch(seed, epoch)
        rng, draws = np.random.default_rng([seed, epoch, 1]), _draws(len(kept))
        if not labelled:
            labelled_draws = 0
        elif kept:
            labelled_draws = max(len(labelled), round(draws * _LABELLED_SHARE / (1 - _LABELLED_SHARE)))
        else:
            labelled_draws = len(labelled) * (usual_budget(len(labelled)).epochs or 0)
        parts = ((kept, draws), (labelled, labelled_draws))
        return [at for lines, count in parts for at in np.resize(rng.permutation(lines), count).tolist()]

    def fingerprint(self) -> dict[str, list]:
        """A scan counts as a whole, since another machine may find slightly other lines on it."""
        known = {line: entry for line, entry in super().fingerprint().items() if entry[0]}
        images = {line.group: line.source for line in self.samples if line.split is None}
        return known | {
            f"unlabelled/{name}": [None, None, image.digest() if isinstance(image, ImageSource) else None]
            for name, image in images.items()
        }


def _draws(count: int) -> int:
    return max(count, min(_FEWEST_DRAWS, _MOST_REPEATS * count))
