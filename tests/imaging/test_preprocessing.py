import cv2
import numpy as np
import pytest

from crnn.imaging.lines import LineImage
from crnn.imaging.preprocessing import Preprocessing

STRAIGHTENING = Preprocessing(correct_slant=True, normalise_profile=True)


def strokes(height=20, pitch=14, shear=0.0, slope=0.0, middle=48):
    """Forty dark strokes on a line 96 px high."""
    pixels = np.full((96, 44 * pitch), 255, np.uint8)
    for x in range(2 * pitch, 42 * pitch, pitch):
        y = middle + slope * (x - 22 * pitch)
        ends = [(round(x + sign * shear * height / 2), round(y - sign * height / 2)) for sign in (1, -1)]
        cv2.line(pixels, *ends, 0, 3, cv2.LINE_AA)
    return pixels


def measured(pixels, preprocessing=STRAIGHTENING):
    """The width, and the ink's mean row and its deviation from it."""
    ink = preprocessing.apply(LineImage(pixels)).pixels.sum(axis=1)
    rows = np.arange(len(ink))
    mean = np.average(rows, weights=ink)
    return preprocessing.apply(LineImage(pixels)).width_px, mean, np.average((rows - mean) ** 2, weights=ink) ** 0.5


@pytest.mark.parametrize("other", [{"height": 36}, {"pitch": 22}, {"middle": 30}, {"slope": 0.05}])
def test_the_profile_evens_out_size_pitch_position_and_slope(other):
    assert measured(strokes(**other)) == pytest.approx(measured(strokes()), rel=0.15)
    assert measured(strokes(**other), Preprocessing()) != pytest.approx(measured(strokes(), Preprocessing()), rel=0.3)


@pytest.mark.parametrize("shear", [-0.4, 0.7])
def test_slanted_strokes_come_out_upright(shear):
    def sharpness(pixels):
        columns = Preprocessing(correct_slant=True).apply(LineImage(pixels)).pixels.sum(axis=0, dtype=float)
        return (columns**2).sum() / columns.sum()

    assert sharpness(strokes(36, shear=shear)) > 0.8 * sharpness(strokes(36))


@pytest.mark.parametrize("preprocessing", [Preprocessing(), STRAIGHTENING])
def test_a_column_maps_back_to_its_place(preprocessing):
    line = preprocessing.apply(LineImage(strokes(30, pitch=22, shear=0.5)))
    inked = np.flatnonzero(line.pixels[24] > 128)
    found = [(line.to_source @ (column + 0.5, 24, 1))[0] for column in inked[[0, -1]]]
    assert found == pytest.approx([2 * 22, 41 * 22], abs=4)


def test_contrast_does_not_depend_on_paper_and_ink():
    faint = np.rint(120 + strokes() * 0.3).astype(np.uint8)
    clear, found = (Preprocessing().apply(LineImage(each)).pixels.astype(int) for each in (strokes(), faint))
    assert np.abs(clear - found).max() < 8


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 1), (2, 2), (48, 19_900)])
def test_any_shape_can_be_straightened(shape):
    pixels = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    assert len(STRAIGHTENING.apply(LineImage(pixels)).pixels) == 48


@pytest.mark.parametrize("straightened", [False, True])
def test_a_narrowed_line_still_maps_onto_its_source(straightened):
    pixels = np.full((64, 400), 255, np.uint8)
    pixels[20:44, 40:360:16] = pixels[20:44, 41:360:16] = 0
    whole, half = (
        Preprocessing(48, 0, True, straightened, straightened, width_scale=scale).apply(LineImage(pixels))
        for scale in (1, 0.5)
    )
    assert half.width_px == pytest.approx(whole.width_px / 2, abs=1)
    inked = np.flatnonzero(half.pixels.any(axis=0))
    assert [(half.to_source @ (x, 24, 1))[0] for x in (inked[0], inked[-1] + 1)] == pytest.approx([40, 346], abs=4)
