import cv2
import numpy as np
import pytest

from crnn import InputError
from crnn.baselines.dtw import DtwSettings, ImageFeatures, distances, image_features
from crnn.baselines.pen import PenFeatures
from crnn.baselines.pen.outlines import trace_outlines


def described(pixels, pen=None, **image):
    return image_features(pixels, DtwSettings(pen or PenFeatures(), ImageFeatures(**image)))


def ring_and_bar():
    pixels = np.zeros((48, 90), np.uint8)
    cv2.circle(pixels, (24, 24), 15, 255, 6)
    pixels[5:44, 60:66] = pixels[2, 80] = 255  # and a speck
    return pixels


def test_columns_of_two_blocks():
    pixels = np.zeros((12, 9), np.uint8)
    pixels[4:8, 2] = 255  # the core zone
    pixels[0:2, 4] = pixels[8:10, 4] = 255
    names = ("ink", "centre", "top", "bottom", "runs", "top_slope", "bottom_slope")
    found = described(pixels, features=(*names, "spread"), reference_lines="image", column_width=0.25)
    slopes = [np.arctan(2)] * 3, [np.arctan(-1)] * 3
    expected = [[1, 0, 1], [0.5, 0.625, 0.75], [1, 1.5, 2], [0, -0.25, -0.5], [1, 0, 2], *slopes]
    np.testing.assert_allclose(found.T[:-1], expected)
    np.testing.assert_allclose(found.T[-1], np.array([np.std([4, 5, 6, 7]), 0, np.std([0, 1, 8, 9])]) / 4)


def test_the_profile_finds_the_core_zone_of_a_word():
    pixels = np.zeros((60, 80), np.uint8)
    pixels[30:42, 10:70] = pixels[5:42, 10:13] = 255
    found = described(pixels, features=("top", "bottom"), reference_lines="profile", column_width=0.25)
    np.testing.assert_allclose(found, [[37 / 12, 0]] + [[1, 0]] * 19, atol=1e-6)


@pytest.mark.parametrize("sequence", ["columns", "outlines"])
def test_margins_do_not_matter(sequence):
    pixels = ring_and_bar()
    np.testing.assert_allclose(
        described(np.pad(pixels, ((9, 2), (5, 30))), sequence=sequence)[:, :2],
        described(pixels, sequence=sequence)[:, :2],
        atol=1e-6,
    )


def test_straightening_undoes_slant():
    upright = np.zeros((48, 140), np.uint8)
    for left in range(30, 100, 16):
        upright[8:40, left : left + 4] = 255
    slanted = cv2.warpAffine(upright, np.array([[1, -0.5, 12], [0, 1, 0]]), (140, 48))
    plain, straightened = distances(
        [described(upright)], [described(slanted, straighten=each) for each in (False, True)]
    )[0]
    assert straightened < 0.1 * plain


def test_outlines_have_a_fixed_order_start_and_direction():
    outlines = trace_outlines(ring_and_bar())
    areas = [cv2.contourArea(outline.astype(np.float32), oriented=True) for outline in outlines]
    np.testing.assert_allclose(areas, [np.pi * 18.5**2, -np.pi * 11.5**2, 39 * 6], rtol=0.1)
    for outline in outlines:
        assert (outline[0] == outline[-1]).all() and outline[0, 0] < outline[:, 0].min() + 0.1
    assert outlines[2][0] == pytest.approx((60, 5), abs=1.6)


@pytest.mark.parametrize("resampling", ["direct", "arc_length"])
def test_a_smoothed_disc_closes_and_turns_once(resampling):
    pixels = cv2.circle(np.zeros((64, 64), np.uint8), (32, 32), 25, 255, -1)
    pen = PenFeatures(("x", "y", "angle", "curvature", "tangent_ratio"), resampling=resampling)
    found = described(pixels, pen, sequence="outlines")
    np.testing.assert_allclose(found[0], found[-1], atol=0.1)
    assert np.ptp(np.unwrap(found[:, 2])) == pytest.approx(2 * np.pi, abs=0.05)
    np.testing.assert_allclose(np.sinh(found[:, 3:]) / (2, 1), 1, atol=0.3)


@pytest.mark.parametrize("lines", ["ink", "profile", "image"])
@pytest.mark.parametrize("sequence", ["columns", "outlines"])
@pytest.mark.parametrize("mark", [np.s_[0, 0], np.s_[4, :], np.s_[:, 3], np.s_[1:, :]])
def test_specks_and_rules_give_finite_features(mark, sequence, lines):
    pixels = np.zeros((9, 30), np.uint8)
    pixels[mark] = 40
    found = described(
        pixels, PenFeatures(resampling="direct"), sequence=sequence, reference_lines=lines, straighten=True
    )
    assert len(found) and np.isfinite(found).all()


@pytest.mark.parametrize(("pixels", "message"), [(np.zeros((4, 4), np.uint8), "blank"), (np.eye(4), "uint8")])
def test_bad_images_are_refused(pixels, message):
    with pytest.raises(InputError, match=message):
        image_features(pixels)
