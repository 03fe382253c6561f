import math

import cv2
import numpy as np
import pytest

from crnn.imaging.writing_lines import WritingLines, estimate_writing_lines, level


def loops(degrees=0, count=22):
    """Loops between the rows 90 and 110, some with an ascender or a descender, turned about the baseline's middle."""
    pixels = np.zeros((200, 500), np.uint8)
    for index in range(count):
        x = 40 + 20 * index
        cv2.ellipse(pixels, (x, 100), (6, 9), 0, 0, 360, 255, 2)
        if index % 4 == 1:
            cv2.line(pixels, (x + 6, 100), (x + 6, 65), 255, 2)
        if index % 5 == 3:
            cv2.line(pixels, (x - 6, 100), (x - 6, 135), 255, 2)
    return cv2.warpAffine(pixels, cv2.getRotationMatrix2D((250, 110), -degrees, 1), (500, 200))


@pytest.mark.parametrize("degrees", [-12, -3, 0, 1, 6])
def test_a_known_tilt_is_found_despite_ascenders_and_descenders(degrees):
    lines = estimate_writing_lines(loops(degrees))
    assert math.degrees(math.atan(lines.slope)) == pytest.approx(degrees, abs=0.5)
    assert (lines.upper_px, lines.base_px) == pytest.approx((90, 111), abs=1.5)


def test_levelling_keeps_the_ink_and_tells_where_the_lines_went():
    pixels = loops(-8)[55:150]
    levelled, back, lines = level(pixels, estimate_writing_lines(pixels))
    again = estimate_writing_lines(levelled)
    assert again.slope == pytest.approx(0, abs=0.005)
    assert (lines.upper_px, lines.base_px) == pytest.approx((again.upper_px, again.base_px), abs=1)
    assert int(levelled.sum()) == pytest.approx(int(pixels.sum()), rel=0.01)
    x, y, _ = back @ (400, lines.base_px, 1)
    assert y == pytest.approx(56 - math.tan(math.radians(8)) * (x - 250), abs=1.5)


def test_a_short_word_takes_its_densest_rows_even_if_underlined():
    pixels = loops(count=3)
    pixels[140:143, 20:120] = 255
    lines = estimate_writing_lines(pixels)
    assert (lines.upper_px, lines.base_px, lines.slope) == pytest.approx((90, 111, 0), abs=3)


def test_any_image_has_lines_in_the_right_order():
    assert estimate_writing_lines(np.zeros((30, 9), np.uint8)) == WritingLines(10, 20)
    rng = np.random.default_rng(0)
    for _ in range(200):
        pixels = (rng.random(rng.integers(1, (30, 200))) < rng.random() ** 3).astype(np.uint8) * 255
        assert estimate_writing_lines(pixels).core_height_px > 0
