"""Where in a long run of frames a word is likeliest, by its best CTC path against the frames' own best path.

Frames are kept sparsely and by character, not by label, so that a known text can stand among a network's frames.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crnn.text.alphabet import BLANK, Alphabet
from crnn.text.normalisation import plain_character

STEPS_PER_NAT = 2
# Chosen on validation lines.
_KEPT, _WORST, _WITHOUT_A_GAP, _WITHOUT_A_HYPHEN = (STEPS_PER_NAT * nats for nats in (7, 9, 7, 4))
_MOST_CHOICES = 12  # in a frame
_SURE_BLANK = 4.0  # nats before any character
_NOTHING, _CODES = 0, 2**16  # the blank's code
_START_BITS = 32  # a path's start lies in the low bits of its cost, so that a minimum carries both


@dataclass(frozen=True)
class Frames:
    """Each frame's likeliest characters, best first. Any other costs _WORST."""

    counts: np.ndarray  # [T] uint8
    codes: np.ndarray  # [choices] uint16, code points
    costs: np.ndarray  # [choices] uint8

    @classmethod
    def joined(cls, parts: Sequence["Frames"]) -> "Frames":
        kinds = {"counts": np.uint8, "codes": np.uint16, "costs": np.uint8}
        return cls(
            *(
                np.concatenate([np.empty(0, kind), *(getattr(part, name) for part in parts)])
                for name, kind in kinds.items()
            )
        )


def of_network(log_probs: np.ndarray, alphabet: Alphabet) -> tuple[Frames, np.ndarray]:
    """Of a line's [T, C] log-probabilities, with the numbers of the frames that are kept. Its end is one more frame."""
    costs = log_probs.max(axis=1, keepdims=True) - log_probs
    best = costs.argmin(axis=1)
    kept = np.flatnonzero(costs[:, 1:].min(axis=1) < _SURE_BLANK)
    # A blank between two of the same letter stays.
    kept = np.union1d(
        kept, kept[:-1][(np.diff(kept) > 1) & (best[kept[:-1]] == best[kept[1:]]) & (best[kept[1:]] != BLANK)] + 1
    )
    labels = np.argsort(costs[kept], axis=1)[:, :_MOST_CHOICES]  # [kept, choices]
    steps = np.rint(STEPS_PER_NAT * np.take_along_axis(costs[kept], labels, axis=1))
    codes, is_likely = np.append(_NOTHING, _codes(alphabet.characters))[labels], steps < _KEPT
    frames = Frames(
        is_likely.sum(axis=1).astype(np.uint8), codes[is_likely].astype(np.uint16), steps[is_likely].astype(np.uint8)
    )
    return _with_its_end(frames), np.append(kept, kept[-1:] if len(kept) else 0)


def of_text(text: str) -> Frames:
    """Two frames for each character, which is written and then may be held, and one for its end."""
    codes = np.stack([_codes(text), np.full(len(text), _NOTHING, np.uint16)], axis=1).ravel()
    return _with_its_end(Frames(np.ones(len(codes), np.uint8), codes, np.zeros(len(codes), np.uint8)))


def _with_its_end(line: Frames) -> Frames:
    """A line's end is a space, but a word may go on beyond it: freely after a hyphen, which then counts as nothing."""
    codes, firsts = line.codes.copy(), np.cumsum(line.counts, dtype=int) - line.counts
    written = [at for at in firsts[-8:].tolist() if codes[at] not in (_NOTHING, ord(" "))]
    is_broken = bool(written) and plain_character(chr(codes[written[-1]])) in "-="
    for at in reversed(written) if is_broken else ():
        if plain_character(chr(codes[at])) not in "-=":
            break
        codes[at] = _NOTHING
    end = (
        np.array([2], np.uint8),
        np.array([ord(" "), _NOTHING], np.uint16),
        np.array([0, 0 if is_broken else _WITHOUT_A_HYPHEN], np.uint8),
    )
    return Frames.joined([Frames(line.counts, codes, line.costs), Frames(*end)])


def _codes(text: str) -> np.ndarray:
    return np.array([code if (code := ord(character)) < _CODES else 0xFFFD for character in text], np.uint16)


class Spotter:
    def __init__(self, frames: Frames, exact: bool) -> None:
        """Unless `exact`, case, accents and the kind of quotation mark or dash do not count."""
        self._frames, self._exact, self._count = frames, exact, len(frames.counts) + 1  # the first is a space
        self._frame_of = np.repeat(np.arange(1, self._count, dtype=np.int32), frames.counts)
        self._present = [chr(code) for code in np.flatnonzero(np.bincount(frames.codes))]
        self._columns: dict[str, np.ndarray] = {}

    def costs(self, text: str, open_ends: tuple[bool, bool]) -> tuple[np.ndarray, np.ndarray]:
        """For each frame, the cost and the first frame of the best path of a left-to-right `text` that ends there."""
        characters = [self._form(each) for each in text if self._exact or not unicodedata.combining(each)]
        paths = np.arange(self._count + 1)  # by the number of frames that are behind
        if not open_ends[0]:
            paths = paths + self._gaps[0]
        for at, character in enumerate(characters):
            if at:
                paths = _held(paths, self._silence, may_be_absent=True)
            sums = np.append(0, np.cumsum(self._column(character), dtype=np.int64)) << _START_BITS
            skipped = paths + ((_WITHOUT_A_GAP if character == " " else _WORST) << _START_BITS)
            paths = np.minimum(_held(paths, sums, may_be_absent=False), skipped)
        if not open_ends[1]:
            paths = paths + self._gaps[1]
        return (paths[2:] >> _START_BITS) / STEPS_PER_NAT, np.maximum((paths[2:] & (2**_START_BITS - 1)) - 1, 0)

    @cached_property
    def _silence(self) -> np.ndarray:
        return np.append(0, np.cumsum(self._column(""), dtype=np.int64)) << _START_BITS

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """What it costs that a word begins at each place, and that one ends there."""
        column, silence = self._column(" ").astype(np.int64), self._silence >> _START_BITS
        before = np.append(_WORST, np.minimum.accumulate(column - silence[1:]) + silence[1:])
        after = np.append(np.minimum.accumulate((column + silence[:-1])[::-1])[::-1] - silence[:-1], 0)
        return np.minimum(before, _WITHOUT_A_GAP) << _START_BITS, np.minimum(after, _WITHOUT_A_GAP) << _START_BITS

    def _form(self, character: str) -> str:
        if character == chr(_NOTHING) or (not self._exact and unicodedata.combining(character)):
            return ""
        return character if self._exact else plain_character(character)

    def _column(self, form: str) -> np.ndarray:
        """[T] for writing it. Any punctuation may stand for a space, and "" is the blank."""
        if form not in self._columns:
            is_wanted = np.zeros(_CODES, bool)
            for character in self._present:
                own = self._form(character)
                is_wanted[ord(character)] = own == form or (
                    form == " " and own != "" and unicodedata.category(own)[0] in "PSZ"
                )
            choices = np.flatnonzero(is_wanted[self._frames.codes])
            column = self._columns[form] = np.full(self._count, _WORST, np.uint8)
            np.minimum.at(column, self._frame_of[choices], self._frames.costs[choices])
            column[0] = 0 if form == " " else _WORST
        return self._columns[form]


def _held(paths: np.ndarray, sums: np.ndarray, may_be_absent: bool) -> np.ndarray:
    """`paths`, continued by some frames of one character, whose costs add up to `sums`."""
    best = np.minimum.accumulate(paths - sums)
    if not may_be_absent:
        best[1:], best[0] = best[:-1].copy(), _WORST << (_START_BITS + 16)
    return best + sums
