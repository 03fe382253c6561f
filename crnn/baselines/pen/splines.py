"""Smoothing splines that keep corners."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.interpolate import BSpline
from scipy.linalg import solve_triangular
from scipy.optimize import brentq

# The roughness weights searched, for a curve about 1 high whose parameter is about its length.
_LEAST_WEIGHT, _MIDDLE_WEIGHT, _MOST_WEIGHT = 1e-12, 1e-3, 1e6
_GAUSS_RULES = {order: leggauss(order) for order in (2, 3)}


class Stroke(NamedTuple):
    """Points to fit, of which no two neighbours are equal."""

    points: np.ndarray  # [N, 2]
    times: np.ndarray  # [N] the curve's parameter, ascending
    corners: Sequence[int] = ()  # indices, ascending


class _Problem(NamedTuple):
    """Least squares over the spline's coefficients c: `basis @ c` near the points, `roughness @ c` near 0."""

    knots: np.ndarray
    degree: int
    basis: np.ndarray  # [N, C]
    roughness: np.ndarray  # [G, C]


def chordal_times(points: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])


def find_corners(points: np.ndarray, degrees: float, reach: int = 1) -> np.ndarray:
    """Where the angle between the points `reach` before and after is below `degrees`, and the sharpest nearby."""
    if len(points) <= 2 * reach:
        return np.empty(0, dtype=int)
    plane = points @ np.array([1, 1j])
    middle = plane[reach:-reach]
    angles = np.abs(np.angle((plane[: -2 * reach] - middle) * (plane[2 * reach :] - middle).conj(), deg=True))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(angles, reach - 1, mode="edge"), 2 * reach - 1)
    # A raster's angles of exactly 45 degrees must not depend on rounding.
    return reach + np.flatnonzero((angles < degrees - 1e-6) & (angles <= nearby.min(axis=1)))


def fit_with_weight(stroke: Stroke, degree: int, roughness_weight: float) -> BSpline:
    """Minimise the squared error plus the weight times the integral of the squared m-th derivative.

    The degree is 2m - 1. The stroke has at least two points.
    """
    problem = _problem(stroke, degree)
    fitted, triangle = _factorised(problem, max(roughness_weight, _LEAST_WEIGHT**2))
    return BSpline(problem.knots, solve_triangular(triangle, fitted.T @ stroke.points), problem.degree)


def fit_within_tolerance(strokes: Sequence[Stroke], degree: int, tolerance: float) -> list[BSpline]:
    """The smoothest splines, with one weight for all, whose squared errors add up to `tolerance`.

    One factorisation diagonalises fit and roughness together, so each weight tried costs only a sum.
    """
    problems = [_problem(stroke, degree) for stroke in strokes]
    factors = [_factorised(problem, _MIDDLE_WEIGHT) for problem in problems]
    # A mode's share is how much of it survives smoothing at the middle weight.
    spectra = [np.linalg.eigh(fitted @ fitted.T) for fitted, _ in factors]
    shares = [share.clip(0, 1) for share, _ in spectra]
    amplitudes = [modes.T @ stroke.points for (_, modes), stroke in zip(spectra, strokes, strict=True)]  # [N, 2]
    all_shares, energies = np.concatenate(shares), np.square(np.concatenate(amplitudes)).sum(axis=1)

    def excess(log_ratio: float) -> float:
        lost = np.exp(log_ratio) * (1 - all_shares)
        return float(energies @ np.square(lost / (all_shares + lost))) - tolerance

    low, high = np.log(np.array([_LEAST_WEIGHT, _MOST_WEIGHT]) / _MIDDLE_WEIGHT)
    ratio = np.exp(low if excess(low) >= 0 else high if excess(high) <= 0 else brentq(excess, low, high, xtol=1e-9))
    curves = []
    for problem, (fitted, triangle), (_, modes), share, amplitude in zip(
        problems, factors, spectra, shares, amplitudes, strict=True
    ):
        targets = modes @ (amplitude / (share + ratio * (1 - share))[:, None])
        curves.append(BSpline(problem.knots, solve_triangular(triangle, fitted.T @ targets), problem.degree))
    return curves


def corner_times(curve: BSpline) -> np.ndarray:
    """The ends of the curve's smooth pieces, its own two included."""
    times, counts = np.unique(curve.t, return_counts=True)
    return times[counts >= curve.k]


def _problem(stroke: Stroke, degree: int) -> _Problem:
    times, order = stroke.times, (degree + 1) // 2
    if len(times) == 2:
        return _Problem(times.repeat(2), 1, np.eye(2), np.zeros((0, 2)))
    repeats = np.ones(len(times), dtype=int)
    repeats[[0, -1]] = degree + 1
    piece_start = 0
    for corner in stroke.corners:
        if min(corner - piece_start, len(times) - 1 - corner) + 1 >= order:  # fewer points leave a piece undetermined
            repeats[corner], piece_start = degree, corner
    knots = times.repeat(repeats)
    functions = BSpline.construct_fast(knots, np.eye(len(knots) - degree - 1), degree)
    nodes, weights = _GAUSS_RULES[order]
    halves = np.diff(times)[:, None] / 2
    derivatives = functions((times[:-1, None] + halves * (nodes + 1)).ravel(), order)
    return _Problem(knots, degree, functions(times), np.sqrt(halves * weights).reshape(-1, 1) * derivatives)


def _factorised(problem: _Problem, roughness_weight: float) -> tuple[np.ndarray, np.ndarray]:
    """QR of the stacked problem, since its normal equations are too ill-conditioned. Returns Q's first N rows and R."""
    orthogonal, triangle = np.linalg.qr(np.vstack([problem.basis, np.sqrt(roughness_weight) * problem.roughness]))
    return orthogonal[: len(problem.basis)], triangle
