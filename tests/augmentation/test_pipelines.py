import numpy as np
import pytest

from crnn.augmentation import Augmenter

KINDS = ["grid_warp", "affine", "both", "compact"]


@pytest.fixture
def line():
    pixels = np.zeros((80, 400), np.uint8)
    pixels[25:55, 20:380] = 255 * (np.arange(360) % 20 < 6)
    return pixels


@pytest.mark.parametrize("kind", KINDS)
def test_the_seeds_alone_decide(kind, line):
    augment, before = Augmenter(kind, 80), line.copy()
    results = [augment(line, *seeds).tobytes() for seeds in [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]]
    assert len({line.tobytes(), *results}) == 5
    assert Augmenter(kind, 80)(line, 0, 0, 1).tobytes() == results[-1]
    np.testing.assert_array_equal(line, before)


@pytest.mark.parametrize("kind", KINDS)
def test_ink_stays_and_what_is_uncovered_is_background(kind, line):
    augment = Augmenter(kind, 80)
    for seed in range(10):
        result = augment(line, seed)
        assert (result.shape[0], result.dtype) == (80, np.uint8)
        assert 0.5 < result.sum() / line.sum() < 2
        assert not result[0].any()


def test_none_changes_nothing(line):
    np.testing.assert_array_equal(Augmenter("none", 80)(line, 3), line)


def test_the_grid_warp_moves_its_control_points_by_three_pixels():
    ramp = np.tile(np.arange(256, dtype=np.uint8), (128, 1))  # a pixel's value is its column
    augment = Augmenter("grid_warp", 128)
    shifts = [(augment(ramp, seed) - ramp.astype(int))[25:101:25, 25:226:25] for seed in range(30)]
    assert np.std(shifts) == pytest.approx(3, rel=0.1)
