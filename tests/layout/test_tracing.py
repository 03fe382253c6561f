"""Perfect maps must give back the lines that they were made from."""

import numpy as np
import pytest
from scipy.special import logit

from crnn.layout.extents import LineExtent
from crnn.layout.settings import ASCENT, BASELINE
from crnn.layout.targets import target_maps
from crnn.layout.tracing import traced
from tests.layout.sheets import extent


def through_maps(extents, change=lambda maps: None):
    maps = target_maps(extents, (256, 512), 20)
    change(maps)
    maps[:ASCENT] = logit(maps[:ASCENT].clip(0.01, 0.99))
    return sorted(traced(maps, 20), key=lambda each: each.points[0].sum())


@pytest.mark.parametrize("slope", [0, 0.03, -0.3])
def test_ends_level_and_reach_come_back(slope):
    true = [extent(30, 400, 130 + 22 * row, slope) for row in range(4)]
    for found, expected in zip(through_maps(true), true, strict=True):
        np.testing.assert_allclose(found.points[[0, -1]], expected.points[[0, -1]], atol=2.5)
        np.testing.assert_allclose(found.reach.mean(axis=0), (15, 5), atol=0.5)


def test_a_curved_line_is_followed():
    x = np.linspace(20, 490, 48)
    [found] = through_maps([LineExtent(np.stack([x, 120 + 15 * np.sin(x / 70)], axis=1), np.tile([15.0, 5], (48, 1)))])
    assert np.abs(found.points[:, 1] - 120 - 15 * np.sin(found.points[:, 0] / 70)).max() < 2


@pytest.mark.parametrize("gap", [0, 3, 30])
def test_lines_in_a_row_stay_apart_where_their_ends_are_seen(gap):
    left, right = through_maps([extent(30, 250, 100), extent(250 + gap, 480, 100)])
    assert abs(left.points[-1, 0] - 250) < 9 and abs(right.points[0, 0] - 250 - gap) < 9


def test_a_hole_in_a_baseline_is_bridged():
    [found] = through_maps([extent(30, 480, 100)], lambda maps: maps[BASELINE, :, 120:130].fill(0))
    assert found.length == pytest.approx(450, abs=3)


@pytest.mark.parametrize(("y", "sureness", "count"), [(40, 0.5, 2), (40, 0.4, 1), (86, 0.5, 1), (86, 0.9, 2)])
def test_a_doubtful_line_counts_only_away_from_a_sure_one(y, sureness, count):
    def doubt(maps):
        maps[BASELINE, :46] *= sureness

    assert len(through_maps([extent(100, 200, y), extent(30, 480, 100)], doubt)) == count


def test_empty_maps_have_no_lines():
    assert through_maps([]) == []
