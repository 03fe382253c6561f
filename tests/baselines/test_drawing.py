import io

import numpy as np
import pytest
import torch

from crnn import InputError
from crnn.baselines import draw_alignment
from crnn.baselines.deformation import Distance, align
from crnn.imaging.lines import PenTrace, PreparedLine

PATH = np.array([[0, 0], [1, 0], [2, 1], [-1, -1]])
POINTS = np.array([[0.0, 0], [1, 2], [2, 1]])


def test_a_warp_shows_the_reference_moved_onto_the_query():
    query = torch.zeros(1, 1, 5, 7)
    query[..., 2, 2] = 1
    reference = query.roll((1, 2), (2, 3))
    figure = draw_alignment(query[0], reference[0], align(query, reference, Distance(context="none"))[1][0])
    shown = {axes.get_title(): axes.images[0].get_array() for axes in figure.axes}
    np.testing.assert_array_equal(shown["reference, warped"], query[0, 0])
    np.testing.assert_array_equal(shown["reference"], reference[0, 0])
    figure.savefig(io.BytesIO(), format="png")


@pytest.mark.parametrize(
    "pair",
    [
        (POINTS, torch.ones(2)),
        (PenTrace((POINTS[:1], POINTS[1:])), PenTrace((POINTS[:2],))),
        (PreparedLine(np.eye(3, dtype=np.uint8)), PreparedLine(np.eye(3, 2, dtype=np.uint8))),
    ],
    ids=["sequences", "pen", "columns"],
)
def test_a_path_links_the_matched_points(pair):
    inputs, table = draw_alignment(*pair, PATH).axes
    links = np.array(inputs.collections[0].get_segments())  # [L, (start, end), (x, y)]
    assert links[:, 0, 0].tolist() == [0, 1, 2]
    assert np.diff(links[:, 1, 0]).tolist() == [0, 1]
    np.testing.assert_array_equal(table.lines[0].get_xydata(), PATH[:3])


@pytest.mark.parametrize(
    ("alignment", "message"),
    [
        (PATH[:, 0], "a path"),
        (PATH[3:], "cannot be aligned"),
        (PATH + 2, "as they were matched"),
        (np.zeros((5, 5, 2)), "with their padding"),
    ],
)
def test_an_alignment_of_other_inputs_is_refused(alignment, message):
    with pytest.raises(InputError, match=message):
        draw_alignment(POINTS, POINTS, alignment)
