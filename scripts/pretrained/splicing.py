"""New texts in real hands: pieces of a hand's lines, a few letters each, set side by side.

Our real handwriting is French, and the other languages would otherwise be met in fonts alone. A network then
learns to expect French wherever the strokes are real. The idea is Shonenkov and others' StackMix (2021).
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import lsqr

from scripts.pretrained.proofreading import Proof

_LONGEST_PIECE = 4  # letters
_LEAST_CONFIDENCE = 0.3  # that a letter lies where it was placed
_INK = 90
_OVERLAP_PX = 2  # on each side of a cut, over which one piece fades into the next


@dataclass(frozen=True, eq=False)
class WrittenLine:
    hand: str
    pixels: np.ndarray  # [H, W] uint8, prepared
    proof: Proof

    @property
    def pitch_px(self) -> float:
        return float(np.ptp(self.proof.centres_px)) / (len(self.proof.text) - 1)


@dataclass(frozen=True, slots=True)
class _Piece:
    pixels: np.ndarray  # [H, W], a view of its line with the overlaps
    starts_word: bool
    ends_word: bool


_Pieces = dict[str, list[_Piece]]  # by their letters


class Splicer:
    def __init__(self, lines: Sequence[WrittenLine], fewest_letters: int = 400) -> None:
        """Each line has several words. A hand with too few letters only lends them to others."""
        reaches = letter_reaches(lines)
        self._hands: dict[str, _Pieces] = defaultdict(lambda: defaultdict(list))
        self._anybody: _Pieces = defaultdict(list)
        letters: dict[str, int] = defaultdict(int)
        for line in lines:
            for run, piece in _pieces(line, cuts(line, reaches)):
                self._hands[line.hand][run].append(piece)
                if len(run) == 1:
                    self._anybody[run].append(piece)
                    letters[line.hand] += 1
        self._weights = {hand: count**0.25 for hand, count in letters.items() if count >= fewest_letters}

    def written(self, text: str, rng: random.Random) -> np.ndarray | None:
        """Grey [H, W] uint8, dark on light. None if nobody has written one of the characters."""
        if not set(text) <= {" ", *self._anybody}:
            return None
        hand = self._hands[rng.choices(list(self._weights), list(self._weights.values()))[0]]
        space_px, parts = rng.uniform(7, 20), []
        for word in text.split():
            parts += self._word(word, hand, rng)
            parts.append(np.zeros((len(parts[0]), 4 * _OVERLAP_PX + round(space_px * rng.lognormvariate(0, 0.25)))))
        return 255 - _joined(parts[:-1])

    def _word(self, word: str, hand: _Pieces, rng: random.Random) -> Iterable[np.ndarray]:
        start = 0
        while start < len(word):
            longest = min(start + rng.randint(2, _LONGEST_PIECE), len(word))
            end = next((end for end in range(longest, start, -1) if word[start:end] in hand), start + 1)
            # A letter that this hand has not written, such as a French hand's w, is borrowed.
            candidates = rng.choices(hand.get(word[start:end]) or self._anybody[word[start]], k=8)
            place = (start == 0, end == len(word))
            yield max(candidates, key=lambda each: (each.starts_word == place[0]) + (each.ends_word == place[1])).pixels
            start = end


def letter_reaches(lines: Sequence[WrittenLine]) -> dict[str, np.ndarray]:
    """How far each letter reaches to the left and right of the place where the network marks it, in pitches.

    The mark is seldom in the middle: that of an m is on its last stroke. Two neighbours' reaches add up to the
    distance between their marks, and the ink at a line's two ends gives single ones. Least squares does the rest.
    """
    letters = {letter: 2 * at for at, letter in enumerate(sorted({c for line in lines for c in line.proof.text}))}
    sums: list[tuple[tuple[int, ...], float]] = [((unknown,), 0.5) for unknown in range(2 * len(letters))]
    for line in lines:
        text, centres, pitch = line.proof.text, line.proof.centres_px, line.pitch_px
        inked = np.flatnonzero(line.pixels.max(axis=0) > _INK)
        sums.append(((letters[text[0]],), (centres[0] - inked[0]) / pitch))
        sums.append(((letters[text[-1]] + 1,), (inked[-1] - centres[-1]) / pitch))
        for left, right, distance in zip(text, text[1:], np.diff(centres), strict=False):
            if " " not in (left, right):
                sums.append(((letters[left] + 1, letters[right]), distance / pitch))
    sums = [each for each in sums if each[1] < 3]  # more is a blot, or a gap in a table
    rows, columns = zip(
        *((row, unknown) for row, (unknowns, _) in enumerate(sums) for unknown in unknowns), strict=True
    )
    reaches = lsqr(coo_array((np.ones(len(rows)), (rows, columns))), np.array([total for _, total in sums]))[0]
    return {letter: reaches[at : at + 2].clip(0.05) for letter, at in letters.items()}


def cuts(line: WrittenLine, reaches: dict[str, np.ndarray]) -> list[tuple[int, int]]:
    """Each character's first and last column. A cut goes through little ink, near where it is expected."""
    text, centres, pitch = line.proof.text, line.proof.centres_px, line.pitch_px
    ink, columns = line.pixels.sum(axis=0) / 255, np.arange(line.pixels.shape[1])

    def cut_near(expected: float, freedom_px: float) -> int:
        return int(np.argmin(ink + ((columns - expected) / freedom_px) ** 2))

    spans = []
    for at, (letter, centre) in enumerate(zip(text, centres, strict=True)):
        sides = []
        for side, step in enumerate((-1, 1)):
            reach, other = reaches[letter][side], text[at + step] if 0 <= at + step < len(text) else " "
            if other == " ":
                sides.append(cut_near(centre + step * reach * pitch, 0.5 * pitch))
            else:
                share = reach / (reach + reaches[other][1 - side])
                sides.append(cut_near(centre + share * (centres[at + step] - centre), 0.13 * pitch))
        spans.append((sides[0], sides[1]))
    return spans


def _pieces(line: WrittenLine, spans: list[tuple[int, int]]) -> Iterable[tuple[str, _Piece]]:
    text, confidences = line.proof.text, line.proof.confidences
    for start, (left, _) in enumerate(spans):
        for end in range(start + 1, min(start + _LONGEST_PIECE, len(text)) + 1):
            first, right = spans[end - 1]
            if text[end - 1] == " " or confidences[end - 1] < _LEAST_CONFIDENCE or right - first < 3:
                break
            if left >= _OVERLAP_PX and right > left and right + _OVERLAP_PX <= line.pixels.shape[1]:
                pixels = line.pixels[:, left - _OVERLAP_PX : right + _OVERLAP_PX]
                yield (
                    text[start:end],
                    _Piece(pixels, not text[start - 1 : start].strip(), not text[end : end + 1].strip()),
                )


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    overlap = 2 * _OVERLAP_PX
    joined = np.zeros((len(parts[0]), sum(part.shape[1] - overlap for part in parts) + overlap))
    left = 0
    for part in parts:
        rising = np.minimum((np.arange(part.shape[1]) + 0.5) / overlap, 1)
        joined[:, left : left + part.shape[1]] += part * rising * rising[::-1]
        left += part.shape[1] - overlap
    return joined.clip(0, 255).astype(np.uint8)
