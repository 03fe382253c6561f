"""Where the marks of the two drawn charts go. The template turns them into SVG, so their labels stay text."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crnn.evaluation.analysis import Tally
from crnn.evaluation.report.content import FrameActivations
from crnn.evaluation.report.pictures import Picture, picture_of

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 930, 24, 290  # the plotting area of the scatter chart
_LABEL_ROOM = 13
_STRIP_WIDTH = 960
_STRIP_LINE_HEIGHT = 72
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
    top_rate = max(0.04, math.ceil(25 * max(tally.rate for tally in tallies.values())) / 25)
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
    wins: bool  # it is the likeliest class at its top


@dataclass(frozen=True)
class Strip:
    picture: Picture
    width: float
    line_height: float
    blank: str
    peaks: list[Peak]
    is_cut: bool


def activation_strip(activations: FrameActivations) -> Strip:
    probabilities, centres = activations.probabilities[:_MAX_FRAMES], activations.centres_px[:_MAX_FRAMES]
    is_cut = len(activations.probabilities) > _MAX_FRAMES
    pixels = activations.pixels[:, : math.ceil(centres[-1])] if is_cut else activations.pixels
    scale = min(_STRIP_WIDTH / pixels.shape[1], _STRIP_LINE_HEIGHT / pixels.shape[0])
    # A frame of nothing at either end brings every curve down to the axis.
    xs = np.concatenate([[0], centres, [max(pixels.shape[1], centres[-1])]]) * scale
    padded = np.pad(probabilities, ((1, 1), (0, 0)))
    third_best = np.sort(padded, axis=1)[:, -3:][:, :1]
    shown = (padded >= _FAINTEST) & (padded >= third_best)  # [T + 2, classes]

    def points(frames: slice, label: int) -> str:
        return " ".join(f"{x:.1f},{100 - 100 * p:.0f}" for x, p in zip(xs[frames], padded[frames, label], strict=True))

    peaks = []
    for label, character in enumerate(activations.alphabet, start=1):
        for start, end in np.flatnonzero(np.diff(shown[:, label])).reshape(-1, 2) + 1:
            top = start + padded[start:end, label].argmax()
            outline = f"{xs[start - 1]:.1f},100 {points(slice(start, end), label)} {xs[end]:.1f},100"
            peaks.append(Peak(character, outline, xs[top], float(padded[top, label]), padded[top].argmax() == label))
    height, width = pixels.shape
    return Strip(picture_of(255 - pixels), width * scale, height * scale, points(slice(1, -1), 0), peaks, is_cut)
