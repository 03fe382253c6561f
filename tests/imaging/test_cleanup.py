import numpy as np

from crnn.imaging.cleanup import close_gaps, drop_specks, ink_mask


def test_pale_ink_on_grey_paper_is_found():
    pixels = np.full((10, 10), 20, np.uint8)
    assert not ink_mask(pixels).any()
    pixels[3, 2:7] = 70
    assert np.array_equal(ink_mask(pixels), pixels == 70)


def test_only_gaps_of_one_pixel_are_closed():
    row = np.array([[255, 0, 255, 0, 0, 255, 0]], np.uint8)
    assert close_gaps(row).tolist() == [[255, 255, 255, 0, 0, 255, 0]]
    assert np.array_equal(close_gaps(row.T), close_gaps(row).T)


def test_specks_go_and_dots_stay():
    pixels = np.zeros((12, 12), np.uint8)
    pixels[2:4, 2:4] = 255
    dot = pixels.copy()
    pixels[8, 8:10] = (255, 30)
    assert np.array_equal(drop_specks(pixels, 8), dot)
