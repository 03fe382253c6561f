import random

import numpy as np
import pytest

from crnn.layout.extents import LineExtent
from crnn.layout.reading_order import regions_in_order
from tests.layout.sheets import extent


def column(left, right, top, rows):
    return [extent(left, right - 15 * (row % 3), top + 30 * row) for row in range(rows)]


def turned(line, degrees):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return LineExtent(line.points @ np.array([[cosine, sine], [-sine, cosine]]), line.reach)


LAYOUTS = {
    "two paragraphs": [column(0, 500, 0, 5), column(0, 500, 260, 5)],
    "two columns": [column(0, 300, 0, 8), column(330, 630, 6, 8)],
    "a heading and a footer across columns": [
        [extent(100, 530, 0)], column(0, 300, 40, 6), column(330, 630, 40, 6), [extent(0, 630, 240)]
    ],
    "a margin note": [column(0, 120, 90, 2), column(150, 630, 0, 10)],
    "a double page of two columns each": [column(left, left + 200, 0, 6) for left in (0, 230, 550, 780)],
}  # fmt: skip


@pytest.mark.parametrize("degrees", [0, 7, -12])
@pytest.mark.parametrize("name", LAYOUTS)
def test_regions_come_in_the_order_that_a_reader_takes(name, degrees):
    regions = [[turned(line, degrees) for line in region] for region in LAYOUTS[name]]
    lines = [line for region in regions for line in region]
    assert regions_in_order(random.Random(0).sample(lines, len(lines))) == regions


def test_right_to_left_starts_at_the_right_column():
    left, right = LAYOUTS["two columns"]
    assert regions_in_order(left + right, right_to_left=True) == [right, left]


def test_a_broken_line_is_read_in_its_row():
    lines = [extent(0, 500, 0), extent(0, 200, 33), extent(260, 500, 28), extent(0, 500, 60)]
    assert regions_in_order(lines[::-1]) == [lines]


@pytest.mark.parametrize("seed", range(20))
def test_every_line_comes_once_however_they_lie(seed):
    rng = np.random.default_rng(seed)
    lines = [extent(x, x + rng.uniform(2, 300), y, rng.normal(0, 0.2)) for x, y in rng.uniform(0, 600, (40, 2))]
    assert sorted(id(line) for region in regions_in_order(lines) for line in region) == sorted(map(id, lines))
