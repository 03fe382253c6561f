"""Simon's features of a smooth curve that is about 1 high."""

import numpy as np
from scipy.interpolate import BSpline

from crnn.baselines.pen.resampling import Curve

LIMIT = 500.0  # of the two ratios; also the normalised curvature of a straight line
_STRAIGHT = 1e-6  # a smaller curvature counts as none
_STILL = 1e-12  # and so does any at a smaller squared speed
_GRID_PER_INTERVAL = 6
_BISECTIONS = 24


def tangent_angle(curve: Curve, times: np.ndarray) -> np.ndarray:
    return np.angle(_derivative(curve, times, 1)) % (2 * np.pi)


def curvature(curve: Curve, times: np.ndarray) -> np.ndarray:
    """Positive where the curve turns anticlockwise."""
    first, second = _derivative(curve, times, 1), _derivative(curve, times, 2)
    squared_speed = np.abs(first) ** 2
    values = _cross(first, second) / np.maximum(squared_speed, _STILL) ** 1.5
    return np.where((squared_speed < _STILL) | (np.abs(values) < _STRAIGHT), 0.0, values)


def normalised_curvature(curve: Curve, times: np.ndarray) -> np.ndarray:
    """The curvature's change along the curve over its square."""
    first, second, third = (_derivative(curve, times, order) for order in (1, 2, 3))
    bent = curvature(curve, times) != 0
    bend = np.where(bent, _cross(first, second), 1)
    change = np.abs(first) ** 2 * _cross(first, third) - 3 * bend * (first.conj() * second).real
    return np.where(bent, np.clip(change / bend**2, -LIMIT, LIMIT), LIMIT)


def tangent_ratio(
    curve: Curve, times: np.ndarray, breaks: np.ndarray, corners: np.ndarray, degrees: float
) -> np.ndarray:
    """The signed ratio of tangents at ascending `times`.

    From each point the curve is followed until its tangent has turned by `degrees`. The two tangents meet, and the
    result is the later point's distance from there over the earlier one's. The search runs on a grid between the
    `breaks` and stops at the next of the `corners`, which include the curve's end; then the previous value stands.
    """
    grid = np.linspace(breaks[:-1], np.nextafter(breaks[1:], -np.inf), _GRID_PER_INTERVAL, axis=1).ravel()
    ends = corners[np.searchsorted(corners, times, side="right").clip(max=len(corners) - 1)]
    tangents, least_cosine = _unit_tangent(curve, times), np.cos(np.radians(degrees))
    turned = (tangents.conj()[:, None] * _unit_tangent(curve, grid)).real <= least_cosine  # [T, G]
    turned &= (grid > times[:, None]) & (grid < ends[:, None])
    first = turned.argmax(axis=1)
    low, high = np.maximum(times, grid[first - 1]), grid[first]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        beyond = (tangents.conj() * _unit_tangent(curve, middle)).real <= least_cosine
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    chords = _derivative(curve, high, 0) - _derivative(curve, times, 0)
    later, earlier = np.abs(_cross(tangents, chords)), np.abs(_cross(chords, _unit_tangent(curve, high)))
    ratios = np.sign(curvature(curve, times)) * np.minimum(later / np.maximum(earlier, 1e-30), LIMIT)
    latest_found = np.maximum.accumulate(np.where(turned.any(axis=1), np.arange(len(times)), -1))
    return np.where(latest_found >= 0, ratios[latest_found], 0.0)


def _derivative(curve: Curve, times: np.ndarray, order: int) -> np.ndarray:
    """As complex numbers."""
    if isinstance(curve, BSpline) and order > curve.k:  # SciPy 1.15 would write beyond its buffer
        return np.zeros(np.shape(times), dtype=complex)
    return curve(times, order) @ np.array([1, 1j])


def _unit_tangent(curve: Curve, times: np.ndarray) -> np.ndarray:
    return np.exp(1j * tangent_angle(curve, times))


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first.conj() * second).imag
