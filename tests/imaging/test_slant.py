import math

import cv2
import numpy as np
import pytest

from crnn.imaging.slant import estimate_slant, remove_slant


def strokes(degrees):
    """Leaning strokes of several heights, joined along their feet."""
    large = np.zeros((8 * 64, 8 * 500), np.uint8)  # so that rounding the ends does not change the slant
    for index, x in enumerate(range(560, 3440, 147)):
        height = (160, 352, 208)[index % 3]
        cv2.line(large, (x, 432), (round(x + height * math.tan(math.radians(degrees))), 432 - height), 255, 18)
        cv2.line(large, (x, 432), (x + 80, 432), 255, 18)
    return cv2.resize(large, (500, 64), interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize("degrees", [-40, -15, 0, 8, 25, 45])
def test_a_known_slant_is_found_and_removed(degrees):
    found = estimate_slant(strokes(degrees))
    assert found == pytest.approx(degrees, abs=2)
    assert estimate_slant(remove_slant(strokes(degrees), found)[0]) == pytest.approx(0, abs=2)


def test_without_upright_strokes_there_is_no_slant():
    dash = np.zeros((20, 60), np.uint8)
    assert estimate_slant(dash) == 0
    dash[10, 5:50] = 255
    assert estimate_slant(dash) == 0
    assert estimate_slant(np.full((1, 1), 255, np.uint8)) == 0


@pytest.mark.parametrize("degrees", [-35, 35])
def test_no_ink_is_cut_off_and_the_map_leads_back(degrees):
    pixels = np.zeros((40, 30), np.uint8)
    pixels[:4, :4] = pixels[:4, -4:] = pixels[-4:, :4] = 255
    upright, back = remove_slant(pixels, degrees)
    assert len(upright) == 40
    assert int(upright.sum()) == pytest.approx(int(pixels.sum()), rel=0.02)
    rows, columns = np.indices(upright.shape) + 0.5
    centre = back @ [np.average(columns, weights=upright), np.average(rows, weights=upright), 1]
    assert centre[:2] == pytest.approx([32 / 3, 14], abs=0.1)


def test_no_slant_changes_nothing():
    pixels = np.random.default_rng(0).integers(0, 256, (20, 30), dtype=np.uint8)
    same, back = remove_slant(pixels, 0)
    assert np.array_equal(same, pixels)
    assert np.allclose(back, np.eye(3))
