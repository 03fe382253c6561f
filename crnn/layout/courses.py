"""A line as the finder knows it: a baseline, and how far its writing reaches above and below."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import maximum_filter1d

from crnn.corpora.line_tracks import Track

_STEEPEST = np.cos(np.radians(40))
_OUTLINE_POINTS = 600
_ROOM = 1.15  # an outline that is this much higher than the learned band gives the fewest errors in reading


@dataclass(frozen=True, slots=True, eq=False)
class Course:
    points: np.ndarray  # [N, 2] x, y along the baseline, from left to right
    reach: np.ndarray  # [N, 2] up and down from each point

    @property
    def length(self) -> float:
        return float(self.points[-1, 0] - self.points[0, 0])

    @property
    def height(self) -> float:
        return float(self.reach.sum(axis=1).mean())

    def scaled(self, across: float, down: float) -> "Course":
        return Course(self.points * (across, down), self.reach * down)


def usual_height(courses: Sequence[Course]) -> float:
    return quantile_by_length(courses, [course.height for course in courses], 0.5)


def quantile_by_length(courses: Sequence[Course], values: Iterable[float], share: float) -> float:
    """Of a value for each line. Page numbers and glosses do not move it."""
    ordered, lengths = np.array(sorted(zip(values, (course.length for course in courses), strict=True))).T
    return float(ordered[np.searchsorted(lengths.cumsum(), share * lengths.sum())])


def baseline_of(track: Track) -> np.ndarray:
    """[N, 2], with the two ends, which a track's points stop short of."""
    points = track.points
    return np.vstack([1.5 * points[0] - 0.5 * points[1], points, 1.5 * points[-1] - 0.5 * points[-2]])


def course_of(track: Track) -> Course | None:
    """Of a true line. None for one that is steep, upside down or without an outline."""
    if track.down[1] < _STEEPEST or track.outline is None or track.thickness < 1:
        return None
    points = baseline_of(track)
    points = points[np.argsort(points[:, 0], kind="stable")]
    ring = np.vstack([track.outline, track.outline[:1]])
    ways = np.append(0, np.hypot(*np.diff(ring, axis=0).T).cumsum())
    x, y = (np.interp(np.linspace(0, ways[-1], _OUTLINE_POINTS), ways, ring[:, axis]) for axis in (0, 1))
    below = y - np.interp(x, *points.T)
    nearest = np.searchsorted((points[1:, 0] + points[:-1, 0]) / 2, x)
    reach = np.full((len(points), 2), 0.1 * track.thickness)
    np.maximum.at(reach, nearest, np.stack([-below, below], axis=1))
    # An outline dips between its letters. The finder learns the band around them.
    window = max(1, round(track.thickness * len(points) / track.length))
    return Course(points, maximum_filter1d(reach, window, axis=0))


def outline_of(course: Course) -> np.ndarray:
    """[N, 2], clockwise. It goes a little beyond the ends, where leaning letters overhang."""
    height = course.height
    points = course.points.copy()
    points[[0, -1], 0] += (-0.2 * height, 0.25 * height)
    top, bottom = points - course.reach[:, :1] * (0, _ROOM), points + course.reach[:, 1:] * (0, _ROOM)
    return np.vstack([simplified(top, 0.03 * height), simplified(bottom, 0.03 * height)[::-1]])


def simplified(points: np.ndarray, tolerance_px: float) -> np.ndarray:
    kept = cv2.approxPolyDP(points.astype(np.float32), tolerance_px, False).reshape(-1, 2)
    return kept if len(kept) > 1 else points[[0, -1]]
