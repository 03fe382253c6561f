import cv2
import numpy as np
import pytest

from crnn.baselines.hmm.features import FEATURE_COUNTS, features_of
from crnn.baselines.hmm.settings import FeatureSettings
from crnn.baselines.hmm.windows import BASE_ROW, STRIP_HEIGHT_PX, Strip, strip_of, window_sums
from crnn.imaging.writing_lines import WritingLines

ZONE_FEATURES = [
    "top dot", "top |", "top -", "x |", "x -", "x /", "x \\", "upper |", "(", ")", "centre |", "centre -", "centre /",
    "centre \\", "cusp", "base |", "base -", "base /", "base \\", "bottom |",
]  # fmt: skip


def drawn(*points):
    """A stroke through (x, height above the baseline), in the middle one of five windows."""
    pixels = np.zeros((STRIP_HEIGHT_PX, 40), np.uint8)
    cv2.polylines(pixels, [np.array([(20 + x, BASE_ROW - y) for x, y in points])], False, 255, 1, cv2.LINE_AA)
    return Strip(pixels, 0, 1)


def zones(*points):
    return dict(zip(ZONE_FEATURES, features_of(drawn(*points), "zones", 8)[2], strict=True))


@pytest.mark.parametrize("kind", FEATURE_COUNTS)
def test_a_blank_window_gives_the_zero_vector(kind):
    features = features_of(drawn((0, 0), (0, 16)), kind, 8)
    assert features.shape == (5, FEATURE_COUNTS[kind])
    assert features[2].any()
    assert not features[[0, 4]].any()  # the windows in between overlap the stroke's blurred edges


def test_a_stroke_shows_in_the_zones_that_it_crosses_and_in_its_direction():
    strong = lambda features: {name for name, value in features.items() if value > 0.2}  # noqa: E731
    assert strong(zones((0, -4), (0, 19))) == {"x |", "upper |", "centre |", "base |"}
    assert strong(zones((0, -6), (0, -20))) == {"bottom |"}
    assert strong(zones((-12, 0), (12, 0))) == {"base -"}
    assert strong(zones((-4, 2), (4, 10))) >= {"centre /"}
    assert strong(zones((4, 2), (-4, 10))) >= {"centre \\"}
    assert zones((0, 25), (1, 25))["top dot"] == 1
    assert zones((0, 25), (0, 10))["top dot"] == 0


def test_arcs_and_cusps_differ_from_their_mirror_images():
    opening, closing = zones((3, 11), (-2, 6), (3, 1)), zones((-3, 11), (2, 6), (-3, 1))
    assert opening["("] > 2 * opening[")"]
    assert closing[")"] > 2 * closing["("]
    assert zones((-5, 3), (0, -2), (5, 3))["cusp"] > 2 * zones((-5, -2), (0, 3), (5, -2))["cusp"]


def test_gradients_tell_the_sides_of_a_stroke_apart():
    left, right = features_of(drawn((4, -20), (4, 40)), "gradients", 4)[[5, 6]].reshape(2, 8, 8).sum(axis=2)
    assert (left.argmax(), right.argmax()) == (0, 4)


def test_window_sums_take_parts_of_columns():
    sums = window_sums(np.array([1.0, 10, 100]), np.array([-2, 0.5, 2.75]), np.array([1, 2.25, 9]))
    assert sums.tolist() == [1, 35.5, 25]


def test_size_tilt_and_slant_hardly_change_the_strip_and_its_place_leads_back():
    pixels = np.zeros((120, 700), np.uint8)
    cv2.putText(pixels, "minimum human number", (100, 75), cv2.FONT_HERSHEY_SIMPLEX, 1.3, 255, 2)
    moved = cv2.warpAffine(pixels, np.array([[0.8, -0.3, 60], [0.04, 0.8, 0]]), (700, 120))
    plain, other = (strip_of(each, FeatureSettings(), WritingLines(0, 1)) for each in (pixels, moved))
    assert other.pixels.shape[1] == pytest.approx(plain.pixels.shape[1], rel=0.1)
    same_width = cv2.resize(other.pixels, plain.pixels.shape[::-1])
    assert np.corrcoef(plain.pixels.ravel(), same_width.ravel())[0, 1] > 0.7
    columns = np.flatnonzero(moved.any(axis=0))
    edges = (other.left_px, other.left_px + other.scale * other.pixels.shape[1])
    assert edges == pytest.approx((columns[0], columns[-1]), abs=6)


def test_an_image_of_specks_has_no_ink_once_they_are_dropped():
    pixels = np.zeros((48, 60), np.uint8)
    pixels[20, 30] = 255
    assert strip_of(pixels, FeatureSettings(), WritingLines(16, 32)) is not None
    assert strip_of(pixels, FeatureSettings(speck_px=8), WritingLines(16, 32)) is None
