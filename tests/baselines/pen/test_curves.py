"""The features and lengths of curves whose derivatives are known exactly."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.integrate import quad
from scipy.interpolate import BSpline

from crnn.baselines.pen.curves import curvature, normalised_curvature, tangent_angle, tangent_ratio
from crnn.baselines.pen.resampling import arc_lengths, even_steps, times_by_arc_length


def exponentials(*terms):
    """The sum of a * exp(b * t) in the complex plane."""

    def curve(times, order):
        plane = sum(a * b**order * np.exp(b * times) for a, b in terms)
        return np.stack([plane.real, plane.imag], axis=-1)

    return curve


def polynomials(*axes):
    return lambda times, order: np.stack([Polynomial(axis).deriv(order)(times) for axis in axes], axis=-1)


LINE = polynomials([0, 3], [1, 4])
CIRCLE = exponentials((2, 1j))
ELLIPSE = exponentials((1.5, 1j), (0.5, -1j))
PARABOLA = polynomials([0, 1], [0, 0, 1])
CUSP = polynomials([0, 0, 0, 1], [0, 0, 1])
EIGHT = exponentials((-0.5j, 1j), (0.5j, -1j), (0.25, 2j), (-0.25, -2j))
TIMES = np.array([0.2, 0.5, 1.1, 2.0])


def ratio(curve, times, end=7.0):
    return tangent_ratio(curve, np.array(times), np.linspace(-1, end, 40), np.array([-1, end]), 10)


def test_angle_and_curvature_of_a_circle():
    np.testing.assert_allclose(tangent_angle(CIRCLE, TIMES), TIMES + np.pi / 2)
    np.testing.assert_allclose(curvature(CIRCLE, TIMES), 0.5)
    np.testing.assert_allclose(curvature(exponentials((2, -1j)), TIMES), -0.5)


@pytest.mark.parametrize(
    ("curve", "times", "expected"),
    [
        (LINE, TIMES, 500),
        (CIRCLE, TIMES, 0),
        (exponentials((1, 0.2 + 1j)), TIMES, -0.2),
        (ELLIPSE, TIMES, -2.25 * np.sin(2 * TIMES)),
        (PARABOLA, TIMES, -6 * TIMES),
        (CUSP, TIMES, 6 * TIMES + 2 / (3 * TIMES)),
        (CUSP, [0.0, -1e-4], [500, -500]),
        (EIGHT, [0, np.pi], 500),
    ],
)
def test_normalised_curvature(curve, times, expected):
    np.testing.assert_allclose(normalised_curvature(curve, np.array(times)), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("curve", "times", "expected"),
    [
        (LINE, TIMES, 0),
        (CIRCLE, TIMES, 1),
        (exponentials((2, -1j)), TIMES, -1),
        (exponentials((1, 0.2 + 1j)), TIMES, 1.011679),
        (exponentials((1, -0.2 + 1j)), TIMES, 0.988455),
        (ELLIPSE, [np.pi / 4], 1.134163),
        (PARABOLA, [0.0], 1.015427),
    ],
)
def test_tangent_ratio(curve, times, expected):
    np.testing.assert_allclose(ratio(curve, times), expected, atol=2e-6)


def test_the_lobes_of_an_eight_have_opposite_ratios():
    first, second = ratio(EIGHT, [1.2, 1.2 + np.pi])
    assert first == pytest.approx(-second) and abs(first) > 0.5


def test_the_search_ends_at_a_corner_and_the_previous_ratio_stands():
    times, breaks = np.array([0.95, 1.2, 1.95, 2.5]), np.linspace(0, 3, 13)
    found = tangent_ratio(ELLIPSE, times, breaks, np.array([0, 1, 2, 3]), 10)
    free = ratio(ELLIPSE, times)
    np.testing.assert_allclose(found, [0, free[1], free[1], free[3]], atol=1e-6)


def test_both_ratios_ignore_motion_scale_and_speed_and_a_mirror_negates_them():
    turn = 3 * np.exp(0.7j)
    moved = exponentials((1.5 * turn, 2j), (0.5 * turn, -2j), (5 + 2j, 0))
    mirrored = exponentials((1.5, -1j), (0.5, 1j))
    for feature in (ratio, normalised_curvature):
        np.testing.assert_allclose(feature(moved, TIMES / 2), feature(ELLIPSE, TIMES), atol=1e-6)
        np.testing.assert_allclose(feature(mirrored, TIMES), -feature(ELLIPSE, TIMES), atol=1e-6)


@pytest.mark.parametrize(
    ("curve", "start", "end", "length"),
    [
        (LINE, 0, 1, 5),
        (CIRCLE, 0, 2 * np.pi, 4 * np.pi),
        (ELLIPSE, 0, 2 * np.pi, 9.688448),
        (PARABOLA, 0, 1, 1.478943),
        (CUSP, -1, 1, 2.879420),
        (EIGHT, 0, 2 * np.pi, 6.097223),
    ],
)
def test_lengths(curve, start, end, length):
    assert arc_lengths(curve, np.array([start], float), np.array([end], float)).item() == pytest.approx(
        length, abs=1e-4
    )


@pytest.mark.parametrize(("breaks", "largest_error"), [([0, 1], 0.0065), ([0, 0.13, 0.5, 0.52, 1], 0.001)])
def test_samples_lie_evenly_along_a_parabola(breaks, largest_error):
    spacing = 1.478943 / 20
    times = times_by_arc_length(PARABOLA, np.array(breaks, float), spacing)
    lengths = [quad(lambda t: np.hypot(1, 2 * t), 0, time)[0] for time in times[:21]]
    assert np.abs(np.diff(lengths) / spacing - 1).max() < largest_error
    assert times[-1] == 1


def test_samples_pass_a_cusp_in_order_and_a_curve_may_stand_still():
    assert (np.diff(times_by_arc_length(CUSP, np.array([-1.0, 0.1, 1]), 0.01)) >= 0).all()
    still = BSpline([0, 0, 1, 1], np.zeros((2, 2)), 1)
    np.testing.assert_allclose(times_by_arc_length(still, np.array([0.0, 1]), 0.05), [0, 1], atol=1e-9)


def test_the_end_is_sampled_once():
    np.testing.assert_allclose(even_steps(0.25, 0.1), [0, 0.1, 0.2, 0.25])
    np.testing.assert_allclose(even_steps(0.1 + 0.2, 0.1), [0, 0.1, 0.2, 0.3])


def test_a_segment_is_not_asked_for_derivatives_beyond_its_degree():
    asked = []

    class Watched(BSpline):
        def __call__(self, times, order=0):
            asked.append(order)
            return super().__call__(times, order)

    segment = Watched(np.array([0.0, 0, 1, 1]), np.array([[0.0, 0], [1, 2]]), 1)
    assert normalised_curvature(segment, np.array([0.5])).tolist() == [500]
    assert max(asked) == 1
