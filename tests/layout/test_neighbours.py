import numpy as np
import pytest

from crnn.layout.neighbours import cut_at_gutters, without_ghosts, without_scraps
from tests.layout.sheets import extent

BODY = [extent(200, 800, y) for y in range(100, 400, 30)]
COLUMNS = [extent(*ends, y) for y in range(130, 280, 30) for ends in ((50, 400), (415, 760))]


@pytest.mark.parametrize(
    ("left", "right", "kept"),
    [
        (1, 0.15, COLUMNS[::2]),  # an offset with as much writing as the page
        (1, 0.3, COLUMNS),  # pencil beside ink
        (0.15, 0.15, COLUMNS),  # a faded page
        (-1, -0.15, COLUMNS[::2]),  # a negative
    ],
)
def test_only_writing_that_is_far_fainter_than_the_rest_goes(left, right, kept):
    ink = np.zeros((400, 800))
    ink[:, :400:4], ink[:, 410::4] = left, right
    assert without_ghosts(COLUMNS, ink) == kept


@pytest.mark.parametrize("ends", [(2, 60), (930, 998)])
def test_the_ends_of_a_facing_page_s_lines_go(ends):
    assert without_scraps([*BODY, *(extent(*ends, y) for y in (100, 130, 160))], 1000) == BODY


@pytest.mark.parametrize(
    "others",
    [
        [extent(2, 60, 100)],  # one note
        [extent(50, 150, y) for y in (100, 130, 160)],  # notes clear of the edge
        [extent(2, 300, y) for y in (430, 460, 490)],  # short lines of a tightly cut scan
    ],
)
def test_the_page_s_own_lines_stay(others):
    assert without_scraps(BODY + others, 1000) == BODY + others


def test_a_line_through_a_narrow_gutter_is_cut_there():
    left, right, *rest = cut_at_gutters([extent(50, 760, 100), *COLUMNS])
    assert rest == COLUMNS
    np.testing.assert_allclose([left.points[[0, -1], 0], right.points[[0, -1], 0]], [(50, 407), (407, 760)], atol=35)


@pytest.mark.parametrize("line", [extent(250, 560, 100), extent(50, 760, 600)], ids=["heading", "far below"])
def test_other_lines_across_the_columns_stay_whole(line):
    assert cut_at_gutters([line, *COLUMNS]) == [line, *COLUMNS]
