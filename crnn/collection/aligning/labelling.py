"""From the stretch that a line shows to its text as it is written, and whether that is beyond doubt."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz.distance import Levenshtein

from crnn.decoding.passages import BRACKETED, Spelling, Stretch
from crnn.text.direction import to_visual
from crnn.text.normalisation import plain_character

# Chosen on validation pages.
_MOST_MISFIT, _MOST_MISFIT_BETWEEN_OTHERS = 0.4, 0.7
_LONGEST_GAP = 3  # characters in a row that only the text has, or only the reading
_FOR_BRACKETS = 5.0  # a cost; the recogniser often misses real ones
_FEWEST_ALONE = 12  # characters, in a line that touches no other


@dataclass(frozen=True)
class Label:
    text: str
    is_sure: bool


def labels(
    found: Sequence[Stretch | None],
    passage: str,
    frames: Sequence[np.ndarray],
    readings: Sequence[str],
    spelling: Spelling,
) -> list[Label | None]:
    """`readings` are what the recogniser makes of the lines by itself."""
    placed = [each for each in found if each]
    uses = np.zeros(len(passage) + 1, int)
    for each in placed:
        uses[each.start : each.end] += 1
    ends, starts = {0, *(each.end for each in placed)}, {len(passage), *(each.start for each in placed)}
    result: list[Label | None] = []
    for stretch, log_probs, reading in zip(found, frames, readings, strict=True):
        if stretch is None or not (text := _as_written(passage, stretch, log_probs, spelling)):
            result.append(None)
            continue
        neighbours = sum(
            (
                not ends.isdisjoint((stretch.start, stretch.start - 1)),
                not starts.isdisjoint((stretch.end, stretch.end + 1)),
            )
        )
        is_sure = (
            stretch.misfit < (_MOST_MISFIT_BETWEEN_OTHERS if neighbours == 2 else _MOST_MISFIT)
            and (neighbours > 0 or len(text) >= _FEWEST_ALONE)
            and uses[stretch.start : stretch.end].max() == 1
            and _longest_gap(text, reading) <= _LONGEST_GAP
        )
        result.append(Label(text, bool(is_sure)))
    return result


def _as_written(passage: str, stretch: Stretch, log_probs: np.ndarray, spelling: Spelling) -> str:
    """The image says what is in brackets, and whether a broken word has a hyphen."""

    def likeliest(given: str, *others: str, doubt: float = 0.0) -> str:
        costs = {
            each: spelling.cost(log_probs, to_visual(each)) + doubt
            for each in (given, *(" ".join(other.split()) for other in others))
        }
        costs[given] -= doubt
        return min(costs, key=costs.__getitem__)

    text = " ".join(passage[stretch.start : stretch.end].split())
    for group in [found[0] for found in BRACKETED.finditer(text)]:
        text = likeliest(text, text.replace(group, group[1:-1], 1), text.replace(group, "", 1), doubt=_FOR_BRACKETS)
    if re.fullmatch(r"\w\w", passage[stretch.end - 1 : stretch.end + 1]):
        text = likeliest(text, f"{text}-")
    if re.fullmatch(r"\w\w", passage[max(0, stretch.start - 1) : stretch.start + 1]):
        text = likeliest(text, f"-{text}")
    return text


def _longest_gap(text: str, reading: str) -> int:
    """By how much one of the two is longer between two places where they agree."""
    text, reading = ("".join(plain_character(each) for each in line if each.isalnum()) for line in (text, reading))
    blocks = [each for each in Levenshtein.editops(text, reading).as_matching_blocks() if each.size > 1]
    shifts = [0, *(each.a - each.b for each in blocks), len(text) - len(reading)]
    return int(np.abs(np.diff(shifts)).max())
