"""Where the marks of the two drawn charts go. The template turns them into SVG, so their labels stay text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crnn.evaluation.analysis import Tally
from crnn.evaluation.report.content import FrameActivations
from crnn.evaluation.report.pictures import Picture, picture_of

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 930, 24, 290  # the plotting area of the scatter chart
_AXIS_TOPS = (0.04, 0.08, 0.2, 0.4, 0.6, 0.8, 1.0)  # with round quarters
_LABEL_ROOM = 13
_STRIP_WIDTH = 960
_STRIP_LINE_HEIGHT = 96
_MAX_FRAMES = 600
_FAINTEST = 0.03


@dataclass(frozen=True)
class Dot:
    character: str
    frequency: int
    tally: Tally
    x: float
    y: float
    radius: float
    labelled: bool


@dataclass(frozen=True)
class Scatter:
    dots: list[Dot]
    x_ticks: dict[int, float]
    y_ticks: dict[float, float]


def frequency_scatter(tallies: Mapping[str, Tally], frequencies: Mapping[str, int]) -> Scatter:
    """Error rate over log frequency, with a place for 0. Where labels would collide, the most errors win."""
    highest = max(10, *(frequencies.get(character, 0) for character in tallies))
    top_rate = next(top for top in _AXIS_TOPS if all(tally.rate <= top for tally in tallies.values()))
    most = max(tally.characters for tally in tallies.values())

    def x_of(frequency: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * math.log(2 * frequency or 1) / math.log(2 * highest)

    def y_of(rate: float) -> float:
        return _BOTTOM - (_BOTTOM - _TOP) * rate / top_rate

    dots: list[Dot] = []
    for character, tally in sorted(tallies.items(), key=lambda item: -item[1].errors):
        frequency = frequencies.get(character, 0)
        x, y = x_of(frequency), y_of(tally.rate)
        free = all(max(abs(x - dot.x), abs(y - dot.y)) >= _LABEL_ROOM for dot in dots if dot.labelled)
        dots.append(Dot(character, frequency, tally, x, y, 2 + 6 * math.sqrt(tally.characters / most), free))
    x_ticks = {tick: x_of(tick) for tick in (0, *(10**power for power in range(len(str(highest)))))}
    return Scatter(dots, x_ticks, {top_rate * step / 4: y_of(top_rate * step / 4) for step in range(5)})


@dataclass(frozen=True)
class Peak:
    """A stretch of frames in which one character is likely. Heights are percentages."""

    character: str
    points: str
    x: float
    probability: float
    wins: bool  # it is the likeliest class in some frame


@dataclass(frozen=True)
class FrameStrip:
    picture: Picture
    width: float
    line_height: float
    blank: str
    peaks: list[Peak]
    is_cut: bool


def activation_strip(activations: FrameActivations) -> FrameStrip:
    probabilities, centres = activations.probabilities[:_MAX_FRAMES], activations.centres_px[:_MAX_FRAMES]
    is_cut = len(activations.probabilities) > _MAX_FRAMES
    pixels = activations.pixels[:, : math.ceil(centres[-1])] if is_cut else activations.pixels
    scale = min(_STRIP_WIDTH / pixels.shape[1], _STRIP_LINE_HEIGHT / pixels.shape[0])
    half_frame = (centres[1] - centres[0]) / 2 if len(centres) > 1 else centres[0]
    edges = np.append(centres - half_frame, centres[-1] + half_frame) * scale  # [T + 1]
    third_best = np.sort(probabilities, axis=1)[:, -3:][:, :1]
    shown = np.pad((probabilities >= _FAINTEST) & (probabilities >= third_best), ((1, 1), (0, 0)))  # [T + 2, classes]

    def outline(start: int, end: int, label: int) -> str:
        xs = np.repeat(edges[start : end + 1], 2)
        heights = np.pad(np.repeat(probabilities[start:end, label], 2), 1)
        return " ".join(f"{x:.1f},{100 - 100 * height:.0f}" for x, height in zip(xs, heights, strict=True))

    peaks = []
    for label, character in enumerate(activations.alphabet, start=1):
        for start, end in np.flatnonzero(np.diff(shown[:, label])).reshape(-1, 2):
            top = start + probabilities[start:end, label].argmax()
            wins = bool((probabilities[start:end].argmax(axis=1) == label).any())
            x, probability = centres[top] * scale, float(probabilities[top, label])
            peaks.append(Peak(character, outline(start, end, label), x, probability, wins))
    peaks.sort(key=lambda peak: -peak.probability)  # the low ones are drawn in front
    height, width = pixels.shape
    return FrameStrip(
        picture_of(255 - pixels), width * scale, height * scale, outline(0, len(centres), 0), peaks, is_cut
    )
