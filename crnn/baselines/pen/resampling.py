"""Where to sample a curve: evenly in its parameter, or evenly along its length."""

from collections.abc import Callable

import numpy as np

Curve = Callable[[np.ndarray, int], np.ndarray]  # parameters [...] and a derivative's order to [..., 2], as BSpline

_LENGTH_NODES = np.linspace(0, 1, 7)
_SIMPSON_TOLERANCE = 1e-4  # Simon's 0.01 tablet units, for a character of 100
_SIMPSON_DEPTH = 12


def even_steps(total: float, spacing: float) -> np.ndarray:
    """0, spacing, twice that and so on, and the end unless it is one of them."""
    return np.append(np.arange(max(1, np.ceil(total / spacing - 1e-6))) * spacing, total)


def arc_lengths(curve: Curve, starts: np.ndarray, ends: np.ndarray, depth: int = _SIMPSON_DEPTH) -> np.ndarray:
    """The curve's length over each interval, by adaptive Simpson quadrature."""
    # At a corner, the end of an interval must see the piece on its left.
    times = np.linspace(starts, np.nextafter(ends, starts), 5, axis=1)
    speeds = np.linalg.norm(curve(times, 1), axis=-1)  # [I, 5]
    whole = (ends - starts) * (speeds[:, ::2] @ (1, 4, 1)) / 6
    lengths = (ends - starts) * (speeds @ (1, 4, 2, 4, 1)) / 12
    rough = np.abs(lengths - whole) > _SIMPSON_TOLERANCE
    if depth and rough.any():
        middles = times[rough, 2]
        halves = arc_lengths(curve, np.append(starts[rough], middles), np.append(middles, ends[rough]), depth - 1)
        lengths[rough] = halves.reshape(2, -1).sum(axis=0)
    return lengths


def times_by_arc_length(curve: Curve, breaks: np.ndarray, spacing: float) -> np.ndarray:
    """Parameters about `spacing` apart along the curve, which is smooth between the ascending `breaks`.

    In each interval, a cubic spline through seven points gives the parameter as a function of the length.
    """
    widths = np.diff(breaks)
    nodes = breaks[:-1, None] + widths[:, None] * _LENGTH_NODES  # [I, 7]
    nodes[:, -1] = breaks[1:]
    parts = arc_lengths(curve, nodes[:, :-1].ravel(), nodes[:, 1:].ravel()).reshape(len(widths), -1)
    parts = np.maximum(parts, 1e-6 * parts.sum(axis=1, keepdims=True) + 1e-30)  # the curve may stand still
    lengths = parts.sum(axis=1)
    shares = np.pad(parts.cumsum(axis=1), ((0, 0), (1, 0))) / lengths[:, None]  # [I, 7]
    inner = shares[:, 2:-2]  # the knots of a not-a-knot spline
    targets = np.broadcast_to(_LENGTH_NODES[:, None], (*shares.shape, 1))
    coefficients = np.linalg.solve(_cubic_terms(shares, inner[:, None]), targets)[..., 0]  # [I, 7]

    reached = lengths.cumsum()
    wanted = even_steps(reached[-1], spacing)[:-1]
    interval = np.searchsorted(reached, wanted, side="right")
    share = 1 - (reached[interval] - wanted) / lengths[interval]
    within = (_cubic_terms(share, inner[interval]) * coefficients[interval]).sum(axis=1)
    # Near a cusp the cubic overshoots, so it is held between the two nodes around it.
    node = (share[:, None] >= shares[interval, 1:-1]).sum(axis=1)
    within = within.clip(_LENGTH_NODES[node], _LENGTH_NODES[node + 1])
    return np.append(breaks[interval] + widths[interval] * within, breaks[-1])


def _cubic_terms(shares: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The truncated power basis, [..., 7]."""
    return np.concatenate([shares[..., None] ** np.arange(4), np.maximum(shares[..., None] - knots, 0) ** 3], axis=-1)
