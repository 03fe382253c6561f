import numpy as np
import pytest
import torch
from scipy import ndimage
from scipy.interpolate import CubicSpline

from crnn import InputError
from crnn.baselines.deformation import Features, image_features
from crnn.baselines.deformation.features import with_shifts

IMAGE = np.random.default_rng(0).random((6, 8))


def features_of(image, **settings):
    features = Features(**{"pad_px": 0, "channels": ("grey",), **settings})
    return image_features(torch.tensor(image)[None, None], features)[0].numpy()


def test_sobel_is_scipys_on_the_padded_image():
    padded = np.pad(IMAGE, 2)
    expected = [padded, *(ndimage.sobel(padded, axis, mode="constant") for axis in (1, 0))]
    np.testing.assert_allclose(features_of(IMAGE, pad_px=2, channels=("grey", "sobel")), expected, atol=1e-12)


def test_spline_gradient_is_the_slope_of_the_interpolating_spline():
    # Mirrored ends make the slope vanish there, which is what clamped means.
    places = [np.arange(side) for side in IMAGE.shape]
    expected = [CubicSpline(places[axis], IMAGE, axis, "clamped")(places[axis], 1) for axis in (1, 0)]
    np.testing.assert_allclose(features_of(IMAGE, channels=("spline_gradient",)), expected, atol=1e-9)


@pytest.mark.parametrize(("name", "taps"), [("box", [1, 1, 1]), ("binomial", [1, 2, 1])])
def test_smoothing(name, taps):
    expected = ndimage.convolve(IMAGE, np.outer(taps, taps) / sum(taps) ** 2, mode="constant")
    np.testing.assert_allclose(features_of(IMAGE, smoothing=name)[0], expected)


@pytest.mark.parametrize(("scaling", "order", "mode"), [("spline", 3, "mirror"), ("linear", 1, "nearest")])
def test_scaling_interpolates_at_pixel_centres(scaling, order, mode):
    expected = ndimage.zoom(IMAGE, (2, 3), order=order, mode=mode, grid_mode=True)
    found = features_of(IMAGE, size_px=(12, 24), keep_proportions=False, scaling=scaling)
    np.testing.assert_allclose(found[0], expected, atol=1e-9)


def test_other_proportions_are_centred_on_background():
    np.testing.assert_array_equal(features_of(IMAGE, size_px=(6, 12))[0], np.pad(IMAGE, [(0, 0), (2, 2)]))


def test_range_gamma_crop_turn_and_flip():
    spread = (IMAGE - IMAGE.min()) / np.ptp(IMAGE)
    np.testing.assert_allclose(features_of(IMAGE / 3 + 0.2, normalise_range=True, gamma=2)[0], spread**2, atol=1e-12)
    np.testing.assert_array_equal(features_of(np.pad(IMAGE, [(1, 4), (3, 0)]), crop=True)[0], IMAGE)
    np.testing.assert_array_equal(features_of(IMAGE, quarter_turns=1, flip="horizontal")[0], np.rot90(IMAGE)[:, ::-1])
    assert not features_of(np.zeros((4, 4)), normalise_range=True, crop=True).any()


def test_colour_bytes_of_mixed_sizes_become_one_batch():
    images = [torch.full((3, side, side), 255, dtype=torch.uint8) for side in (4, 8, 20)]
    torch.testing.assert_close(image_features(images, Features(channels=("grey",), pad_px=0)), torch.ones(3, 3, 8, 8))
    assert image_features(images).shape == (3, 6, 14, 14)
    with pytest.raises(InputError, match=r"\[C, H, W\]"):
        image_features(torch.ones(2, 8, 8))


def test_shifts_reach_each_neighbouring_pixel_once():
    dot = torch.zeros(1, 1, 3, 3)
    dot[0, 0, 1, 1] = 1
    shifted = with_shifts(dot)
    assert torch.equal(shifted[:1], dot)
    assert torch.equal(shifted.sum(0), torch.ones(1, 3, 3))
