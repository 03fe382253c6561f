import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from crnn.baselines.pen.splines import (
    Stroke,
    chordal_times,
    corner_times,
    find_corners,
    fit_with_weight,
    fit_within_tolerance,
)


def noisy_arc(count=40, seed=0):
    angles = np.linspace(0, 5, count)
    points = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    points += np.random.default_rng(seed).normal(0, 0.01, points.shape)
    return Stroke(points, chordal_times(points))


def squared_error(curve, stroke):
    return np.square(curve(stroke.times) - stroke.points).sum()


def test_the_cubic_is_scipys_smoothing_spline():
    stroke = noisy_arc()
    times = np.linspace(0, stroke.times[-1], 100)
    for axis in (0, 1):
        expected = make_smoothing_spline(stroke.times, stroke.points[:, axis], lam=0.01)
        np.testing.assert_allclose(fit_with_weight(stroke, 3, 0.01)(times)[:, axis], expected(times), atol=1e-9)


def test_the_worked_example():
    stroke = Stroke(np.array([[0.0, 0], [1, 1], [2, 0]]), np.arange(3.0))
    np.testing.assert_allclose(fit_with_weight(stroke, 3, 1)(stroke.times)[:, 1], [0.3, 0.4, 0.3])


@pytest.mark.parametrize("degree", [3, 5])
def test_the_weight_runs_from_interpolation_to_a_polynomial(degree):
    stroke = noisy_arc(100)
    assert squared_error(fit_with_weight(stroke, degree, 0), stroke) < 1e-12
    powers = np.vander(stroke.times, (degree + 1) // 2)
    polynomial = powers @ np.linalg.lstsq(powers, stroke.points, rcond=None)[0]
    for curve in (fit_with_weight(stroke, degree, 1e6), *fit_within_tolerance([stroke], degree, 1e9)):
        np.testing.assert_allclose(curve(stroke.times), polynomial, atol=1e-4)


@pytest.mark.parametrize("degree", [3, 5])
@pytest.mark.parametrize("tolerance", [0.003, 0.05, 1.0])
def test_strokes_share_a_weight_that_uses_up_the_tolerance(degree, tolerance):
    strokes = [noisy_arc(60), noisy_arc(15, seed=1)]
    curves = fit_within_tolerance(strokes, degree, tolerance)
    assert sum(map(squared_error, curves, strokes)) == pytest.approx(tolerance, rel=1e-5)
    # At the optimum, each residual is the weight times the jump of the highest derivative there.
    weights = []
    for curve, stroke in zip(curves, strokes, strict=True):
        jumps = np.diff(curve((stroke.times[1:] + stroke.times[:-1]) / 2, degree), axis=0)
        weights.append(np.linalg.norm((curve(stroke.times) - stroke.points)[1:-1]) / np.linalg.norm(jumps))
    assert weights[0] == pytest.approx(weights[1], rel=1e-2)


@pytest.mark.parametrize("degree", [3, 5])
def test_a_v_keeps_its_tip_only_as_a_corner(degree):
    along = np.linspace(-1, 1, 21)
    points = np.column_stack([along * np.tan(np.radians(15)), np.abs(along)])
    assert find_corners(points, 45).tolist() == [10]
    kept = Stroke(points, chordal_times(points), [10])
    for weight in (1e-6, 1, 1e6):
        assert squared_error(fit_with_weight(kept, degree, weight), kept) < 1e-12
    np.testing.assert_allclose(corner_times(fit_with_weight(kept, degree, 1)), kept.times[[0, 10, 20]])
    assert squared_error(fit_with_weight(kept._replace(corners=()), degree, 1), kept) > 0.01


def test_a_staircase_has_no_corners():
    assert not len(find_corners(np.array([[(step + 1) // 2, step // 2] for step in range(12)]), 89))


def test_a_corner_is_skipped_if_a_piece_would_be_too_short():
    zigzag = np.array([[0.02 * index, index % 2] for index in range(6)])
    stroke = Stroke(zigzag, chordal_times(zigzag), find_corners(zigzag, 45).tolist())
    assert stroke.corners == [1, 2, 3, 4]
    np.testing.assert_allclose(corner_times(fit_with_weight(stroke, 5, 1)), stroke.times[[0, 2, 5]])


def test_a_blunt_tip_is_one_corner_from_farther_away():
    points = np.array([[0, y] for y in range(8)] + [[0.5, 7.4]] + [[1, y] for y in range(7, -1, -1)])
    assert not len(find_corners(points, 45))
    assert find_corners(points, 45, reach=3).tolist() == [8]
