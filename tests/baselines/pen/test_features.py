from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crnn import InputError
from crnn.baselines.pen import PenFeatures, PenTrace, Smoothing, pen_features
from crnn.baselines.pen.reference_lines import profile_lines, trace_lines
from crnn.baselines.pen.settings import Feature

EVERY = get_args(Feature)
RAW = EVERY[:5]
STEP = 0.1
ANGLES = np.arange(0, 6, STEP)
CIRCLE = 50 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
LOOPS = np.column_stack([30 * ANGLES + 40 * np.sin(2.1 * ANGLES), 60 * np.cos(1.7 * ANGLES) + ANGLES**2])


def features(strokes, *names, **settings):
    return pen_features(PenTrace(tuple(np.array(stroke) for stroke in strokes)), PenFeatures(names, **settings))


def assert_same_angles(found, expected, atol=1e-9):
    np.testing.assert_allclose(np.exp(1j * found), np.exp(1j * np.broadcast_to(expected, found.shape)), atol=atol)


def test_strokes_are_joined_without_repeated_points():
    found = features([[(0, 0), (0, 0), (2, 0)], [(2, 0), (2, 2), (2, 4)]], "angle", "height", "turn")
    np.testing.assert_allclose(found.T, [np.radians([0, 45, 90, 90]), [0, 0, 1, 2], np.radians([270, 270, 225, 225])])


def test_a_pen_that_returns_keeps_the_direction_of_its_arrival():
    np.testing.assert_allclose(features([[(0, 0), (0, 3), (0, 0)]], "angle")[:, 0], np.radians([90, 90, 270]))


def test_both_scales():
    assert np.square(features([LOOPS], "x", "y", scale="radial")).sum(axis=1).mean() == pytest.approx(1)
    np.testing.assert_allclose(features([LOOPS], "x", "y"), (LOOPS - LOOPS.mean(axis=0)) / LOOPS[:, 1].std())
    np.testing.assert_allclose(features([[(0, 0), (8, 0)]], "x", "y"), [[-20, 0], [20, 0]])


def test_turn_is_pi_on_a_line_and_ignores_rotation():
    np.testing.assert_allclose(features([[(step, 2 * step) for step in range(5)]], "turn"), np.pi)
    np.testing.assert_allclose(features([CIRCLE], "turn")[2:-2], np.pi + 2 * STEP)
    rotation = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    assert_same_angles(
        features([LOOPS @ rotation], "angle", "turn"), features([LOOPS], "angle", "turn") + np.array([1, 0])
    )


@pytest.mark.parametrize("lines", ["character", "points", "crossings"])
@pytest.mark.parametrize(("resampling", "names"), [("none", RAW), ("direct", EVERY), ("arc_length", EVERY)])
def test_place_and_size_do_not_matter(resampling, names, lines):
    strokes, settings = [LOOPS[:40], LOOPS[45:]], {"resampling": resampling, "reference_lines": lines}
    moved = features([0.013 * stroke + (700, -90) for stroke in strokes], *names, **settings)
    np.testing.assert_allclose(moved, features(strokes, *names, **settings), atol=1e-3)


def test_the_thesis_tolerance_is_the_height_in_tablet_units():
    height = np.ptp(LOOPS[:, 1])
    same = Smoothing(tolerance=np.sqrt(height / len(LOOPS)) / height)
    found, expected = (
        features([LOOPS], "x", "y", resampling="direct", smoothing=each)
        for each in (Smoothing(tolerance="thesis"), same)
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("resampling", ["direct", "arc_length"])
def test_a_fitted_circle_has_the_features_of_one(resampling):
    found = features([CIRCLE], *EVERY, resampling=resampling, smoothing=Smoothing(tolerance=1e-5))
    assert len(found) == pytest.approx(50 * ANGLES[-1] / (0.05 * 100) + 1, abs=1)
    x, y, _, angle, _, *ratios = found[10:-10].T
    assert_same_angles(angle, np.arctan2(y, x) + np.pi / 2, atol=0.1)
    np.testing.assert_allclose(np.sinh(ratios).T - (2, 1, 0), 0, atol=0.02)


def test_arc_length_spaces_evenly_where_direct_sampling_crowds():
    def unevenness(resampling, parameter):
        points = features(
            [LOOPS], "x", "y", resampling=resampling, spacing=0.01, smoothing=Smoothing(parameter=parameter)
        )
        steps = np.hypot(*np.diff(points, axis=0).T)[:-1]
        return steps.std() / steps.mean()

    assert unevenness("arc_length", "index") < 0.01 < unevenness("direct", "chordal") < unevenness("direct", "index")


def test_a_fit_weight_of_one_interpolates_and_a_small_one_straightens():
    def heights(weight):
        return features(
            [[(0, 0), (4, 3), (8, 0)]],
            "height",
            resampling="direct",
            spacing=5 / 3,
            smoothing=Smoothing(3, fit_weight=weight),
        )

    np.testing.assert_allclose(heights(1)[:, 0], [0, 2, 0], atol=1e-6)
    np.testing.assert_allclose(heights(1e-9)[:, 0], 2 / 3, atol=1e-6)


def test_dots_segments_and_long_strokes():
    assert features([[(3, 4)]], *RAW).tolist() == [[0, 0, 0, 0, np.pi]]
    np.testing.assert_allclose(
        features([[(3, 4)]], *EVERY, resampling="direct"), [[0, 0, 0, 0, np.pi, 0, 0, np.arcsinh(500)]]
    )
    np.testing.assert_allclose(
        features([[(0, 0), (0, 9)]], "height", resampling="arc_length")[:, 0], np.linspace(0, 2, 21), atol=1e-9
    )
    assert len(features([[(0, 0), (9000, 1), (20000, 0)]], "x", resampling="direct")) <= 2001
    upright = np.column_stack([np.zeros(20_000), np.arange(20_000)])
    np.testing.assert_allclose(features([upright], "angle", resampling="direct"), np.pi / 2)


@given(
    st.lists(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=9), min_size=1, max_size=3),
    st.sampled_from(["direct", "arc_length"]),
    st.sampled_from(["character", "points", "crossings"]),
    st.sampled_from([Smoothing(), Smoothing(parameter="index", tolerance=9), Smoothing(fit_weight=1e-6)]),
)
def test_any_scribble_gives_finite_features(strokes, resampling, lines, smoothing):
    found = features(strokes, *EVERY, resampling=resampling, reference_lines=lines, smoothing=smoothing)
    assert len(found) >= len(strokes) and np.isfinite(found).all()


@pytest.mark.parametrize("strokes", [[], [[]], [[(0, np.nan)]], [[1, 2]], [[(1, 2, 3)]]])
def test_bad_traces_are_refused(strokes):
    with pytest.raises(InputError, match="pen trace"):
        features(strokes, "x")


@pytest.mark.parametrize(("base", "core"), [(20, 45), (0, 30), (40, 70), (0, 70)])
def test_a_solid_band_gives_its_edges(base, core):
    profile = np.zeros(70)
    profile[base:core] = 9
    assert profile_lines(profile, 100, 240) == (100 + 2 * base, 100 + 2 * core)


def test_a_profile_that_falls_before_it_rises_gets_the_rule_for_characters():
    profile = np.concatenate([np.linspace(0, 9, 30), np.zeros(10), np.linspace(9, 0, 30)])
    assert profile_lines(profile, 0, 8) == (0, 4)


@pytest.mark.parametrize("method", ["points", "crossings"])
def test_the_lines_of_a_word_with_an_ascender_and_a_descender(method):
    turns = [0, 10, 0, 25, 0, 10, 0, 10, -12, 10, 0, 10, 0, 10, 0]
    along = np.concatenate([[0], np.abs(np.diff(turns)).cumsum()])
    times = np.arange(0, along[-1], 0.11)
    word = np.column_stack([times, np.interp(times, along, turns)])
    assert trace_lines([word], method) == pytest.approx((0, 10), abs=1.4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": ("x", "speed")}, "features must list"),
        ({"features": ("tangent_ratio",)}, "set resampling"),
        ({"features": EVERY, "resampling": "direct", "smoothing": Smoothing(3)}, "degree to 5"),
        ({"resampling": "even"}, "none, direct, arc_length"),
        ({"spacing": 0}, "spacing"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        PenFeatures(**settings)
