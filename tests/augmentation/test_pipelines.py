import albumentations
import cv2
import numpy as np
import pytest

from crnn import InputError
from crnn.augmentation import Augmenter
from crnn.augmentation.transforms import StrokeWeight

KINDS = ["grid_warp", "affine", "both", "compact", "drift"]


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


def test_drift_stretches_the_lines_of_a_batch_alike(line):
    augment = Augmenter("drift", 80)
    widths = np.array([[augment(line, seed, batch_seed=batch).shape[1] for seed in range(5)] for batch in range(8)])
    assert np.ptp(widths, axis=1).max() < 0.05 * line.shape[1]
    assert np.ptp(widths.mean(axis=1)) > 0.15 * line.shape[1]


def test_drift_keeps_the_first_and_the_last_stroke():
    pixels = np.zeros((48, 300), np.uint8)
    pixels[14:34, 8:14] = pixels[14:34, -14:-8] = 255
    augment = Augmenter("drift", 48)
    for seed in range(50):
        columns = augment(pixels, seed).sum(axis=0)
        assert min(columns[:40].sum(), columns[-40:].sum()) > 0.15 * pixels.sum() / 2


def test_drift_does_not_erase_faint_ink(line):
    augment = Augmenter("drift", 80)
    assert all(augment(line // 8, seed).sum() > 0.4 * (line // 8).sum() for seed in range(30))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(48, 1), (1, 30), (8, 3)])
def test_the_smallest_images_pass(kind, shape):
    result = Augmenter(kind, shape[0])(np.full(shape, 255, np.uint8), 0)
    assert (len(result), result.size > 0) == (shape[0], True)


def test_a_narrowed_line_is_distorted_in_its_own_proportions():
    line = np.zeros((64, 400), np.uint8)
    line[8:56, 196:204] = 255
    natural = Augmenter("compact", 64)(line, 3)
    narrowed = Augmenter("compact", 64, width_scale=0.5)(np.ascontiguousarray(line[:, ::2]), 3)
    expected = cv2.resize(natural, narrowed.shape[::-1], interpolation=cv2.INTER_AREA)
    assert np.corrcoef(narrowed.ravel(), expected.ravel())[0, 1] > 0.97


@pytest.mark.parametrize("width_scale", [0.5, 0.65, 0.8])
def test_a_narrowed_line_keeps_the_contrast_of_its_thin_strokes(width_scale):
    strokes = np.tile(np.array([200, 200, 40, 40], np.uint8), (64, 65))
    result = Augmenter(albumentations.NoOp(), 64, width_scale=width_scale)(strokes, 0)
    assert np.abs(result.astype(int) - strokes)[:, 8:-8].max() <= 8


def test_a_transform_that_changes_the_height_is_scaled_back(line):
    result = Augmenter(albumentations.Resize(160, 1200), 80, width_scale=0.5)(line, 0)
    assert result.shape == (80, 300)


@pytest.mark.parametrize("amount", [-0.5, 0.4])
def test_a_stroke_gains_the_amount_in_width(amount):
    line = np.zeros((20, 30), np.uint8)
    line[:, 10:16] = 255
    assert StrokeWeight().apply(line, amount)[10].sum() / 255 == pytest.approx(6 + amount, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_strengths_scale_the_distortion(kind, line):
    def change(strength):
        augment = Augmenter(kind, 80, warp_strength=strength, ink_strength=strength)
        results = (cv2.resize(augment(line, seed), line.shape[::-1]) for seed in range(20))
        return np.mean([cv2.absdiff(result, line).mean() for result in results])

    assert 0 == change(0) < change(0.1) < change(0.5) < change(3)


def test_ink_and_warp_have_strengths_of_their_own(line):
    inked = [Augmenter("drift", 80, warp_strength=0, ink_strength=2)(line, seed) for seed in range(20)]
    assert {each.shape for each in inked} == {line.shape} and len({each.sum() for each in inked}) > 10
    assert not np.any([each[:23] for each in inked])
    with pytest.raises(InputError, match="warp_strength must be from 0 to 3"):
        Augmenter("drift", 80, warp_strength=-1)


@pytest.mark.parametrize(("share", "width_px"), [(0.1, 900), (0.4, 900), (0.2, 60)])
def test_masking_hides_its_share_of_the_columns_in_whole_bands(share, width_px):
    paper = np.zeros((48, width_px), np.uint8)
    results = np.array([Augmenter("none", 48, masking=share)(paper, seed) for seed in range(400)])
    hidden = results.any(axis=1)
    assert hidden.mean() == pytest.approx(share, rel=0.15)
    assert (results > 0).mean(axis=1)[hidden].min() > 0.8 and not paper.any()


@pytest.mark.parametrize("width_scale", [0.65, 0.8])
def test_drift_treats_a_narrowed_line_as_it_does_the_natural_one(width_scale):
    def waves(scale):  # strokes six natural pixels apart
        return np.tile(128 + 100 * np.sin(np.arange(round(1200 * scale)) / scale * np.pi / 3), (64, 1)).astype(np.uint8)

    def contrast_and_slant(scale):
        augment = Augmenter("drift", 64, width_scale=scale, ink_strength=0)
        results = [augment(waves(scale), seed)[22:42, 40:-40].astype(float) for seed in range(20)]
        return [np.mean([each.std() for each in results]), np.mean([np.diff(each, axis=0).std() for each in results])]

    assert contrast_and_slant(width_scale) == pytest.approx(contrast_and_slant(1), rel=0.05)
